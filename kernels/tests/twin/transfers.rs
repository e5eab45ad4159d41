//! Interpolation and restriction.

use collective_mg_kernels::{
    Halving, Isa, Kind, Lattice, Layout, Pass, Real, Stencil, Step, Thinning, Transfer, Vector,
};

use crate::cases::{ADJOINT, CONTROL, Case, MEAN, Outline, STATE, index, lattice, places, random_vector, small_cases};
use crate::matrix::Matrix;
use crate::support::{Random, assert_close, vector};

/// A coarse lattice and the transfer to it.
pub struct Coarsening<T: Real> {
    pub lattice: Lattice,
    pub transfer: Transfer<T>,
    pub stiffness: Stencil<T>,
}

/// Every non-empty set of a lattice's axes.
fn axis_sets(fine: &Lattice) -> impl Iterator<Item = [bool; 3]> {
    let sets = (1..8).map(|bits| [1, 2, 4].map(|bit| bits & bit != 0));
    sets.filter(|halved| (0..3).all(|axis| !halved[axis] || fine.axes().contains(&axis)))
}

fn leaves_a_node(fine: &Lattice, halving: &Halving) -> bool {
    Transfer::<f64>::coarse_lattice(fine, halving).kinds().iter().any(|kind| kind.is_active())
}

/// Every way to drop every other node along some axes that leaves an active one.
pub fn even_halvings(fine: &Lattice) -> Vec<Halving> {
    axis_sets(fine).map(|halved| Halving::even(fine, halved)).filter(|halving| leaves_a_node(fine, halving)).collect()
}

/// Those, and for each set of axes one that drops unevenly spaced nodes at random.
pub fn halvings(fine: &Lattice) -> Vec<Halving> {
    let mut random = Random(fine.nodes() as u64);
    let mut thinning = |nodes: usize, halved: bool| {
        let (mut dropped, draws) = (vec![false; nodes], random.values(nodes, 0.0, 1.0));
        (1..nodes).for_each(|at| dropped[at] = halved && !dropped[at - 1] && draws[at] < 0.6);
        Thinning::new(&random.values(nodes - 1, 0.1, 1.0), &dropped)
    };
    let uneven =
        axis_sets(fine).map(|halved| Halving([0, 1, 2].map(|axis| thinning(fine.extent()[axis], halved[axis]))));
    even_halvings(fine).into_iter().chain(uneven.filter(|halving| leaves_a_node(fine, halving))).collect()
}

impl<T: Real> Coarsening<T> {
    pub fn new(case: &Case<T>, isa: Isa, halving: &Halving, adapt: bool) -> Self {
        let lattice = Transfer::<T>::coarse_lattice(&case.lattice, halving);
        let (mut transfer, mut stiffness) =
            (Transfer::multilinear(&case.lattice, &lattice, halving), Stencil::default());
        transfer.galerkin(isa, [&case.lattice, &lattice], &case.stiffness, adapt, &mut stiffness);
        Self { lattice, transfer, stiffness }
    }

    /// The shared weights.
    pub fn shared(&self, fine: &Lattice) -> Matrix {
        let mut matrix = Matrix::zero(fine.nodes());
        for (child, parent, weight) in self.transfer.entries([fine, &self.lattice]) {
            matrix.add(child, parent, weight.to_f64());
        }
        matrix
    }

    /// Each lane's P. Its own weights are read off by interpolating unit vectors.
    pub fn interpolations(&self, case: &Case<T>, isa: Isa) -> Vec<Matrix> {
        let operator = case.operator(isa).uncoupled();
        let (layout, lanes) = (operator.layout(), operator.lanes());
        if !self.transfer.is_per_sample() {
            return vec![self.shared(&case.lattice); lanes];
        }
        let mut matrices = vec![Matrix::zero(layout.nodes); lanes];
        for parent in (0..self.lattice.nodes()).filter(|&parent| self.lattice.kinds()[parent].is_active()) {
            let (mut x, mut unit) =
                (Vector::zeroed(layout), Vector::zeroed(Layout { nodes: self.lattice.nodes(), ..layout }));
            unit.values_mut()[parent * lanes..][..lanes].fill(T::ONE);
            let coarse = Some((&self.transfer, &self.lattice, unit.fields_mut()));
            Pass { coarse, ..Pass::new(operator, x.fields_mut()) }.run(&[Step::Prolong]);
            for (at, weight) in x.values().iter().enumerate() {
                matrices[at % lanes].add(at / lanes, parent, weight.to_f64());
            }
        }
        matrices
    }
}

#[test]
fn shared_weights_are_products_of_hat_functions() {
    for extent in [&[9][..], &[8], &[7, 6], &[4, 9], &[5, 6, 7], &[6, 5, 4]] {
        for outline in [Outline::Dirichlet, Outline::Neumann] {
            let fine = lattice(extent, outline, false, &mut Random(0));
            for halving in &even_halvings(&fine) {
                let halved = halving.halved();
                let coarse = Transfer::<f64>::coarse_lattice(&fine, halving);
                let mut expected = Vec::new();
                for (child, parent) in Lattice::positions(fine.extent())
                    .flat_map(|child| Lattice::positions(coarse.extent()).map(move |parent| (child, parent)))
                {
                    let hat = |axis: usize| {
                        let spacing = if halved[axis] { 2.0 } else { 1.0 };
                        (1.0 - (child[axis] as f64 / spacing - parent[axis] as f64).abs()).max(0.0)
                    };
                    let (weight, child, parent) = (hat(0) * hat(1) * hat(2), fine.node(child), coarse.node(parent));
                    if weight > 0.0 && fine.kinds()[child].is_active() && coarse.kinds()[parent].is_active() {
                        expected.push((child, parent, weight));
                    }
                }
                let mut entries = Transfer::<f64>::multilinear(&fine, &coarse, halving).entries([&fine, &coarse]);
                entries.sort_by_key(|entry| (entry.0, entry.1));
                assert_eq!(entries, expected, "{extent:?} {outline:?} {halved:?}");
            }
        }
    }
}

#[test]
fn uneven_weights_interpolate_a_linear_function() {
    let (gaps, positions) = ([1.0, 3.0, 2.0, 7.0, 1.0], [0.0, 1.0, 4.0, 6.0, 13.0, 14.0]);
    let fine = lattice(&[6], Outline::Neumann, false, &mut Random(0));
    let along = Thinning::new(&gaps, &[false, true, false, false, true, false]);
    let halving = Halving([along, Thinning::even(1, false), Thinning::even(1, false)]);
    let coarse = Transfer::<f64>::coarse_lattice(&fine, &halving);
    let mut interpolated = [0.0; 6];
    for (child, parent, weight) in Transfer::<f64>::multilinear(&fine, &coarse, &halving).entries([&fine, &coarse]) {
        interpolated[child - fine.origin()[0]] += weight * [0.0, 4.0, 6.0, 14.0][parent - coarse.origin()[0]];
    }
    assert_eq!(interpolated, positions);
}

fn check<T: Real>(exact: &Case, matrix: &Matrix, halving: &Halving, adapt: bool) {
    let (case, layout, [x, rhs]) = (exact.convert::<T>(), exact.layout(), exact.vectors());
    let isas = Isa::available();
    let next = Coarsening::new(&case, isas[0], halving, adapt);
    let (shared, own) = (next.shared(&case.lattice), next.interpolations(&case, isas[0]));
    let coarse_layout = Layout { nodes: next.lattice.nodes(), ..layout };
    let wanted = |part, kind| kind == Kind::Free || kind == Kind::Controlled && part != ADJOINT;
    let coarse = random_vector(&next.lattice, coarse_layout, 3, wanted);

    // A controlled control's residual is handed down in parts: its own term, and the adjoints' rows.
    let mut residual = exact.residual(matrix, &x, &rhs);
    for (node, lane) in exact.moving_steered() {
        residual[index(layout, CONTROL, node, lane)] -=
            exact.weights.adjoint[lane] * residual[index(layout, ADJOINT, node, lane)];
    }
    let (mut prolonged, mut restricted) = (x.clone(), [(); 2].map(|()| vec![0.0; coarse.len()]));
    for (at, (part, node, lane)) in places(layout).enumerate() {
        let (controlled, moves) = (case.lattice.kinds()[node] == Kind::Controlled, exact.mask[node] > 0.0);
        if !moves && (controlled || part == CONTROL) {
            continue;
        }
        for (parent, weight) in if part <= ADJOINT { &own[lane] } else { &shared }.row(node) {
            let above = index(coarse_layout, part, parent, lane);
            prolonged[at] += weight * coarse[above];
            if part != MEAN && (part != CONTROL || controlled) {
                restricted[0][above] += weight * residual[at];
                restricted[1][above] += weight * rhs[at];
            }
        }
    }
    for isa in isas {
        for (step, expected) in
            [(Step::Prolong, &prolonged), (Step::Restrict, &restricted[0]), (Step::RestrictRhs, &restricted[1])]
        {
            let (mut x, rhs, mut coarse) =
                (vector::<T>(layout, &x), vector(layout, &rhs), vector(coarse_layout, &coarse));
            let pass = Pass { rhs: Some(rhs.fields()), ..Pass::new(case.operator(isa), x.fields_mut()) };
            Pass { coarse: Some((&next.transfer, &next.lattice, coarse.fields_mut())), ..pass }.run(&[step]);
            let mut actual = if step == Step::Prolong { x } else { coarse };
            // A controlled node has no state equation, so nothing reads that side.
            let mut expected = expected.clone();
            for (at, (part, node, _)) in places(coarse_layout).enumerate().filter(|_| step != Step::Prolong) {
                if part == STATE && next.lattice.kinds()[node] == Kind::Controlled {
                    (actual.values_mut()[at], expected[at]) = (T::ZERO, 0.0);
                }
            }
            assert_close(
                actual.values(),
                &expected,
                &format!("{step:?} {halving:?} {adapt}, {}, {}", isa.name(), case.name),
            );
        }
    }
}

#[test]
fn prolongation_applies_the_weights_and_restriction_their_transpose() {
    for (turn, case) in small_cases().enumerate() {
        let (matrix, halvings) = (case.matrix(), halvings(&case.lattice));
        let halving = &halvings[(turn + turn / 21) % halvings.len()];
        for adapt in [false, true].into_iter().filter(|adapt| !(*adapt && case.terms.controlled)) {
            check::<f64>(&case, &matrix, halving, adapt);
            check::<f32>(&case, &matrix, halving, adapt);
        }
    }
}
