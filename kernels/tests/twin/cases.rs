//! Random lattices and systems, and the matrix that the documentation of `Operator` promises for them.

use collective_mg_kernels::{
    Coupling, Fluctuation, Isa, Kind, Kronecker, LaneWeights, Lattice, Layout, Operator, Real, Stencil,
};

use crate::matrix::Matrix;
use crate::support::{LANES, Random, narrow};

/// What a lattice has at its sides and inside.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outline {
    Dirichlet,
    Neumann,
    /// Void and fixed nodes anywhere.
    Ragged,
}

/// The terms of a system.
#[derive(Clone, Copy, Debug, Default)]
pub struct Terms {
    pub uncoupled: bool,
    /// The stiffness reaches diagonal neighbours.
    pub wide: bool,
    pub consistent: bool,
    pub mean: bool,
    pub lanewise: bool,
    pub per_sample: bool,
    pub fluctuation: bool,
    pub controlled: bool,
}

impl Terms {
    /// One for each compiled form of the kernels and each rare term, and the combinations that the solver uses.
    pub fn all() -> Vec<Self> {
        let plain = Self::default();
        vec![
            plain,
            Self { wide: true, ..plain },
            Self { uncoupled: true, ..plain },
            Self { uncoupled: true, wide: true, fluctuation: true, ..plain },
            Self { consistent: true, ..plain },
            Self { mean: true, ..plain },
            Self { mean: true, consistent: true, fluctuation: true, ..plain },
            Self { per_sample: true, wide: true, ..plain },
            Self { per_sample: true, mean: true, ..plain },
            Self { lanewise: true, fluctuation: true, ..plain },
            Self { lanewise: true, consistent: true, ..plain },
            Self { controlled: true, ..plain },
            Self { controlled: true, consistent: true, mean: true, fluctuation: true, ..plain },
            Self { controlled: true, lanewise: true, wide: true, ..plain },
        ]
    }
}

pub fn lattice(extent: &[usize], outline: Outline, controlled: bool, random: &mut Random) -> Lattice {
    let (axes, mut full) = (Lattice::axes_of(extent.len()), [1; 3]);
    axes.iter().zip(extent).for_each(|(&axis, &nodes)| full[axis] = nodes);
    let kind = |at: [usize; 3]| match outline {
        _ if controlled && at[0] == 0 => Kind::Controlled,
        Outline::Dirichlet if axes.iter().any(|&axis| at[axis] == 0 || at[axis] + 1 == full[axis]) => Kind::Fixed,
        Outline::Ragged if random.chance(0.2) => Kind::Void,
        Outline::Ragged if random.chance(0.1) => Kind::Fixed,
        Outline::Ragged if controlled && random.chance(0.1) => Kind::Controlled,
        _ => Kind::Free,
    };
    Lattice::new(extent.len(), full, &Lattice::positions(full).map(kind).collect::<Vec<_>>())
}

/// A stencil between the nodes that are not void, with edges and row sums drawn from these ranges.
pub fn stencil(
    lattice: &Lattice,
    arms: &[[isize; 3]],
    width: usize,
    edges: [f64; 2],
    has_row_sums: Option<[f64; 2]>,
    random: &mut Random,
) -> Stencil<f64> {
    let mut stencil = Stencil::zeroed(lattice, arms, width, has_row_sums.is_some());
    let inside = |node: &usize| lattice.kinds()[*node] != Kind::Void;
    for at in Lattice::positions(lattice.extent()).filter(|&at| inside(&lattice.node(at))) {
        let node = lattice.node(at);
        if let Some([low, high]) = has_row_sums {
            stencil.row_sums[node * width..][..width].copy_from_slice(&random.values(width, low, high));
        }
        for (arm, &offset) in arms.iter().enumerate() {
            if lattice.shifted(at, offset).filter(inside).is_some() {
                let values = random.values(width, edges[0], edges[1]);
                stencil.edges[(node * arms.len() + arm) * width..][..width].copy_from_slice(&values);
            }
        }
    }
    stencil
}

/// The arrays behind an `Operator`.
pub struct Case<T: Real = f64> {
    pub name: String,
    pub terms: Terms,
    pub lattice: Lattice,
    pub stiffness: Stencil<T>,
    pub fluctuation: Stencil<T>,
    pub pairs: Vec<Vec<(u32, u32, f64)>>,
    kronecker: Kronecker<T>,
    pub mass: Stencil<T>,
    pub load: Stencil<T>,
    pub mask: Vec<T>,
    pub mean_scale: Vec<T>,
    pub weights: LaneWeights<T>,
}

/// Small systems with every set of terms, dimension and lane count, and outlines in rotation.
pub fn small_cases() -> impl Iterator<Item = Case> {
    let extents: [[&[usize]; 2]; 3] = [[&[9], &[12]], [&[5, 6], &[6, 7]], [&[4, 5, 3], &[3, 4, 4]]];
    let mut recipes = Vec::new();
    for (index, terms) in Terms::all().into_iter().enumerate() {
        for (dim, extents) in extents.iter().enumerate() {
            for (place, lanes) in LANES.into_iter().enumerate() {
                let turn = index + dim + place;
                let outline = [Outline::Dirichlet, Outline::Neumann, Outline::Ragged][turn % 3];
                recipes.push((extents[turn % 2], outline, lanes, terms));
            }
        }
    }
    recipes
        .into_iter()
        .zip(0..)
        .map(|((extent, outline, lanes, terms), seed)| Case::new(extent, outline, lanes, terms, seed))
}

fn kronecker<T: Real>(lanes: usize, pairs: &[Vec<(u32, u32, f64)>]) -> Kronecker<T> {
    Kronecker::new(lanes, &pairs.iter().map(Vec::as_slice).collect::<Vec<_>>())
}

impl Case {
    pub fn new(extent: &[usize], outline: Outline, lanes: usize, terms: Terms, seed: u64) -> Self {
        let random = &mut Random(seed);
        let lattice = lattice(extent, outline, terms.controlled, random);
        let (axis_arms, box_arms) = (Stencil::<f64>::axis_arms(&lattice), Stencil::<f64>::box_arms(&lattice));
        let arms = if terms.wide { &box_arms } else { &axis_arms };
        let has_row_sums = (outline != Outline::Dirichlet).then_some([0.3, 1.0]);
        let stiffness = stencil(&lattice, arms, lanes, [0.2, 2.0], has_row_sums, random);
        let fluctuation = stencil(&lattice, arms, 4, [-0.1, 0.1], has_row_sums.map(|_| [-0.1, 0.1]), random);
        let mut pairs = vec![Vec::new(); 3];
        for row in 1..lanes as u32 {
            let column = random.between(0.0, f64::from(row) - 0.01) as u32;
            pairs[row as usize % 3].push((row, column, random.between(-1.0, 1.0)));
        }
        let (mass_arms, width) =
            (if terms.consistent { &box_arms[..] } else { &[] }, if terms.per_sample { lanes } else { 1 });
        let [mass, load] =
            [(); 2].map(|()| stencil(&lattice, mass_arms, width, [-0.02, 0.0], Some([0.8, 1.5]), random));
        let mut mask = |kind: &Kind| match kind {
            _ if !kind.is_active() || random.chance(0.2) => 0.0,
            Kind::Controlled => 1.0,
            _ if terms.controlled => 0.0,
            _ => random.between(0.5, 1.5),
        };
        let mask = lattice.kinds().iter().map(&mut mask).collect();
        let (share, means) = (1.0 / lanes as f64, if terms.mean { lanes } else { 0 });
        let weights = LaneWeights {
            mass: random.values(lanes, 1.0, 2.0),
            adjoint: random.values(lanes, share, 3.0 * share),
            control: random.values(lanes, 0.5, 1.5),
            variance: random.values(means, 0.1, 0.4),
            mean: random.values(means, 0.5 * share, share),
            lanewise: terms.lanewise,
        };
        Self {
            name: format!("{extent:?} {outline:?}, {lanes} lanes, seed {seed}, {terms:?}"),
            mean_scale: random.values(lattice.nodes(), 0.5, 1.0),
            kronecker: kronecker(lanes, &pairs),
            terms,
            lattice,
            stiffness,
            fluctuation,
            pairs,
            mass,
            load,
            mask,
            weights,
        }
    }

    pub fn convert<T: Real>(&self) -> Case<T> {
        Case {
            name: format!("{}, {}", std::any::type_name::<T>(), self.name),
            terms: self.terms,
            lattice: self.lattice.clone(),
            stiffness: self.stiffness.convert(),
            fluctuation: self.fluctuation.convert(),
            pairs: self.pairs.clone(),
            kronecker: kronecker(self.stiffness.width(), &self.pairs),
            mass: self.mass.convert(),
            load: self.load.convert(),
            mask: narrow(&self.mask),
            mean_scale: narrow(&self.mean_scale),
            weights: self.weights.convert(),
        }
    }

    /// K, with empty rows for what is no unknown. At a controlled node the adjoint's rows are kept, for the twins to read.
    pub fn matrix(&self) -> Matrix {
        let (layout, lattice, weights) = (self.layout(), &self.lattice, &self.weights);
        let at = |part, node, lane| index(layout, part, node, lane);
        let (mut matrix, coupled) = (Matrix::zero(layout.values()), !self.terms.uncoupled);
        let mut add = |part, node: usize, lane, column, value| {
            if lattice.kinds()[node] == Kind::Free || lattice.kinds()[node] == Kind::Controlled && part != STATE {
                matrix.add(at(part, node, lane), column, value);
            }
        };
        let parts = if coupled { &[STATE, ADJOINT][..] } else { &[STATE] };
        for (k, pairs) in self.pairs.iter().enumerate().filter(|_| self.terms.fluctuation) {
            for (node, other, value) in Matrix::of_stencil(lattice, &self.fluctuation, k).entries() {
                for (&(a, b, factor), &part) in pairs.iter().flat_map(|pair| parts.iter().map(move |part| (pair, part)))
                {
                    add(part, node, a as usize, at(part, other, b as usize), factor * value);
                    add(part, node, b as usize, at(part, other, a as usize), factor * value);
                }
            }
        }
        for lane in 0..layout.widths[STATE] {
            let [a, m, b] =
                [&self.stiffness, &self.mass, &self.load].map(|block| Matrix::of_stencil(lattice, block, lane));
            for (node, other, value) in a.entries() {
                parts.iter().for_each(|&part| add(part, node, lane, at(part, other, lane), value));
            }
            if !coupled {
                continue;
            }
            for (node, other, value) in b.entries() {
                add(STATE, node, lane, at(CONTROL, other, lane), -weights.control[lane] * value);
                if lattice.kinds()[node] == Kind::Controlled && self.mask[node] > 0.0 && lane < layout.widths[CONTROL] {
                    add(CONTROL, node, lane, at(CONTROL, other, lane), value);
                }
            }
            for (node, other, value) in m.entries() {
                add(ADJOINT, node, lane, at(STATE, other, lane), weights.mass[lane] * value);
                if self.terms.mean {
                    add(ADJOINT, node, lane, at(MEAN, other, 0), -weights.variance[lane] * value);
                }
            }
            for node in 0..lattice.nodes() {
                let (control_share, mean_share) = match self.terms.per_sample {
                    true => (b.get(node, node), m.get(node, node) * self.mean_scale[node]),
                    false => (1.0, 1.0),
                };
                if lattice.kinds()[node] == Kind::Free {
                    add(
                        CONTROL,
                        node,
                        lane,
                        at(ADJOINT, node, lane),
                        -self.mask[node] * weights.adjoint[lane] * control_share,
                    );
                }
                if lane < layout.widths[CONTROL] && (lattice.kinds()[node] == Kind::Free || self.mask[node] == 0.0) {
                    add(CONTROL, node, lane, at(CONTROL, node, lane), 1.0);
                }
                if self.terms.mean {
                    add(MEAN, node, 0, at(STATE, node, lane), -weights.mean[lane] * mean_share);
                    add(MEAN, node, 0, at(MEAN, node, 0), if lane == 0 { 1.0 } else { 0.0 });
                }
            }
        }
        for (node, lane) in self.moving_steered() {
            for (column, value) in matrix.0[at(ADJOINT, node, lane)].clone() {
                matrix.add(at(CONTROL, node, lane), column, weights.adjoint[lane] * value);
            }
        }
        matrix
    }

    /// Each lane of each controlled node whose mask is open.
    pub fn moving_steered(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let moves = |node: &usize| self.lattice.kinds()[*node] == Kind::Controlled && self.mask[*node] > 0.0;
        (0..self.lattice.nodes())
            .filter(moves)
            .flat_map(|node| (0..self.stiffness.width()).map(move |lane| (node, lane)))
    }

    /// `rhs - K x`. A controlled control's row includes the adjoints' right-hand sides, as it does their rows.
    pub fn residual(&self, matrix: &Matrix, x: &[f64], rhs: &[f64]) -> Vec<f64> {
        let mut residual: Vec<f64> = matrix.times(x).iter().zip(rhs).map(|(product, rhs)| rhs - product).collect();
        for (node, lane) in self.moving_steered() {
            let [adjoint, control] = [ADJOINT, CONTROL].map(|part| index(self.layout(), part, node, lane));
            residual[control] += self.weights.adjoint[lane] * rhs[adjoint];
        }
        residual
    }

    /// A random iterate and right-hand side.
    pub fn vectors(&self) -> [Vec<f64>; 2] {
        [(1, ADJOINT), (2, STATE)].map(|(seed, absent)| {
            let wanted = |part, kind| kind == Kind::Free || kind == Kind::Controlled && part != absent;
            random_vector(&self.lattice, self.layout(), seed, wanted)
        })
    }
}

impl<T: Real> Case<T> {
    pub fn operator(&self, isa: Isa) -> Operator<'_, T> {
        let mean_scale = self.terms.per_sample.then_some(&self.mean_scale[..]);
        let coupling =
            Coupling { mass: &self.mass, load: &self.load, mask: &self.mask, mean_scale, weights: &self.weights };
        let fluctuation = Fluctuation { stencil: &self.fluctuation, couplings: &self.kronecker };
        Operator {
            isa,
            lattice: &self.lattice,
            stiffness: &self.stiffness,
            fluctuation: self.terms.fluctuation.then_some(fluctuation),
            coupling: (!self.terms.uncoupled).then_some(coupling),
        }
    }

    pub fn layout(&self) -> Layout {
        let (lanes, Terms { uncoupled, lanewise, mean, .. }) = (self.stiffness.width(), self.terms);
        let widths =
            if uncoupled { [lanes, 0, 0, 0] } else { [lanes, lanes, if lanewise { lanes } else { 1 }, mean.into()] };
        Layout { nodes: self.lattice.nodes(), widths }
    }
}

pub const STATE: usize = 0;
pub const ADJOINT: usize = 1;
pub const CONTROL: usize = 2;
pub const MEAN: usize = 3;

/// Where a lane finds its value of a part at a node.
pub fn index(layout: Layout, part: usize, node: usize, lane: usize) -> usize {
    layout.ranges()[part].start + node * layout.widths[part] + lane % layout.widths[part]
}

/// The part, node and lane of each value, in storage order.
pub fn places(layout: Layout) -> impl Iterator<Item = (usize, usize, usize)> {
    let of_part = move |part: usize| {
        (0..layout.nodes).flat_map(move |node| (0..layout.widths[part]).map(move |lane| (part, node, lane)))
    };
    (0..4).flat_map(of_part)
}

/// Random values in the wanted parts of each kind of node, and 0 elsewhere.
pub fn random_vector(lattice: &Lattice, layout: Layout, seed: u64, wanted: impl Fn(usize, Kind) -> bool) -> Vec<f64> {
    let mut random = Random(seed);
    let value = |(part, node, _): (usize, usize, usize)| match wanted(part, lattice.kinds()[node]) {
        true => random.between(-1.0, 1.0),
        false => 0.0,
    };
    places(layout).map(value).collect()
}
