//! Interpolation and restriction.

use collective_mg_kernels::{Isa, Kind, Lattice, Layout, Pass, Real, Stencil, Step, Transfer, Vector};

use crate::cases::{ADJOINT, CONTROL, Case, MEAN, Outline, STATE, index, lattice, places, random_vector, small_cases};
use crate::matrix::Matrix;
use crate::support::{Random, assert_close, vector};

/// A coarse lattice and the transfer to it.
pub struct Coarsening<T: Real> {
    pub lattice: Lattice,
    pub transfer: Transfer<T>,
    pub stiffness: Stencil<T>,
}

/// Every non-empty set of a lattice's axes whose halving leaves an active node.
pub fn halvings(fine: &Lattice) -> Vec<[bool; 3]> {
    let sets = (1..8).map(|bits| [1, 2, 4].map(|bit| bits & bit != 0));
    let sets = sets.filter(|halved| (0..3).all(|axis| !halved[axis] || fine.axes().contains(&axis)));
    sets.filter(|&halved| Transfer::<f64>::coarse_lattice(fine, halved).kinds().iter().any(|kind| kind.is_active()))
        .collect()
}

impl<T: Real> Coarsening<T> {
    pub fn new(case: &Case<T>, isa: Isa, halved: [bool; 3], adapt: bool) -> Self {
        let lattice = Transfer::<T>::coarse_lattice(&case.lattice, halved);
        let (mut transfer, mut stiffness) =
            (Transfer::multilinear(&case.lattice, &lattice, halved), Stencil::default());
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
            for halved in halvings(&fine) {
                let coarse = Transfer::<f64>::coarse_lattice(&fine, halved);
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
                let mut entries = Transfer::<f64>::multilinear(&fine, &coarse, halved).entries([&fine, &coarse]);
                entries.sort_by_key(|entry| (entry.0, entry.1));
                assert_eq!(entries, expected, "{extent:?} {outline:?} {halved:?}");
            }
        }
    }
}

fn check<T: Real>(exact: &Case, matrix: &Matrix, halved: [bool; 3], adapt: bool) {
    let (case, layout, [x, rhs]) = (exact.convert::<T>(), exact.layout(), exact.vectors());
    let isas = Isa::available();
    let next = Coarsening::new(&case, isas[0], halved, adapt);
    let (shared, own) = (next.shared(&case.lattice), next.interpolations(&case, isas[0]));
    let coarse_layout = Layout { nodes: next.lattice.nodes(), ..layout };
    let wanted = |part, kind| kind == Kind::Free || kind == Kind::Steered && part != ADJOINT;
    let coarse = random_vector(&next.lattice, coarse_layout, 3, wanted);

    // A steered control's residual is handed down in parts: its own term, and the adjoints' rows.
    let mut residual = exact.residual(matrix, &x, &rhs);
    for (node, lane) in exact.moving_steered() {
        residual[index(layout, CONTROL, node, lane)] -=
            exact.weights.adjoint[lane] * residual[index(layout, ADJOINT, node, lane)];
    }
    let (mut prolonged, mut restricted) = (x.clone(), [(); 2].map(|()| vec![0.0; coarse.len()]));
    for (at, (part, node, lane)) in places(layout).enumerate() {
        let (steered, moves) = (case.lattice.kinds()[node] == Kind::Steered, exact.gate[node] > 0.0);
        if !moves && (steered || part == CONTROL) {
            continue;
        }
        for (parent, weight) in if part <= ADJOINT { &own[lane] } else { &shared }.row(node) {
            let above = index(coarse_layout, part, parent, lane);
            prolonged[at] += weight * coarse[above];
            if part != MEAN && (part != CONTROL || steered) {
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
            // A steered node has no state equation, so nothing reads that side.
            let mut expected = expected.clone();
            for (at, (part, node, _)) in places(coarse_layout).enumerate().filter(|_| step != Step::Prolong) {
                if part == STATE && next.lattice.kinds()[node] == Kind::Steered {
                    (actual.values_mut()[at], expected[at]) = (T::ZERO, 0.0);
                }
            }
            assert_close(
                actual.values(),
                &expected,
                &format!("{step:?} {halved:?} {adapt}, {}, {}", isa.name(), case.name),
            );
        }
    }
}

#[test]
fn prolongation_applies_the_weights_and_restriction_their_transpose() {
    for (turn, case) in small_cases().enumerate() {
        let (matrix, halvings) = (case.matrix(), halvings(&case.lattice));
        let halved = halvings[(turn + turn / 21) % halvings.len()];
        for adapt in [false, true].into_iter().filter(|adapt| !(*adapt && case.terms.steered)) {
            check::<f64>(&case, &matrix, halved, adapt);
            check::<f32>(&case, &matrix, halved, adapt);
        }
    }
}
