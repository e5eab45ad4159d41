//! Fused passes give the bits of separate steps, on any number of threads.

use collective_mg_kernels::{Halving, Isa, Kind, Layout, Order, Pass, Real, Step, Vector};

use crate::cases::{ADJOINT, Case, Outline, Terms, random_vector};
use crate::support::{assert_close, on_threads, vector, widen};
use crate::transfers::{Coarsening, halvings};

const FORWARD: Step = Step::Relax(Order::Forward, 1.0);
const BACKWARD: Step = Step::Relax(Order::Backward, 0.9);
const JACOBI: Step = Step::Relax(Order::Simultaneous, 0.5);

const PASSES: [&[Step]; 8] = [
    &[Step::Prolong, FORWARD, Step::Apply],
    &[Step::Clear, FORWARD, FORWARD, Step::Restrict],
    &[Step::Prolong, BACKWARD, BACKWARD, Step::Apply],
    &[JACOBI, JACOBI, Step::Restrict],
    &[Step::Clear, Step::Prolong, JACOBI, Step::Apply],
    &[FORWARD, BACKWARD, FORWARD],
    &[Step::Clear, Step::Restrict],
    &[Step::RestrictRhs],
];

/// `thrifty` passes and those cut into tiles round differently from separate steps, but alike on all threads.
fn check<T: Real>(exact: &Case, isa: Isa, halving: &Halving, rounds_alike: bool) {
    let (case, layout, [x, rhs]) = (exact.convert::<T>(), exact.layout(), exact.vectors());
    let next = Coarsening::new(&case, isa, halving, case.terms.per_sample);
    let coarse_layout = Layout { nodes: next.lattice.nodes(), ..layout };
    let wanted = |part, kind| kind == Kind::Free || kind == Kind::Controlled && part != ADJOINT;
    let coarse = vector::<T>(coarse_layout, &random_vector(&next.lattice, coarse_layout, 3, wanted));
    let (x, rhs) = (vector::<T>(layout, &x), vector::<T>(layout, &rhs));
    let run = |steps: &[Step], at_once: usize| {
        let (mut x, mut coarse, mut spare, mut product) =
            (x.clone(), coarse.clone(), Vector::zeroed(layout), Vector::zeroed(layout));
        for steps in steps.chunks(at_once) {
            let pass = Pass {
                rhs: Some(rhs.fields()),
                product: Some(product.fields_mut()),
                spare: Some(spare.fields_mut()),
                coarse: Some((&next.transfer, &next.lattice, coarse.fields_mut())),
                skips_redundant: !rounds_alike,
                ..Pass::new(case.operator(isa), x.fields_mut())
            };
            pass.run(steps);
        }
        [x.values(), coarse.values(), product.values()].concat()
    };
    let mut separate = on_threads(1, || PASSES.map(|steps| run(steps, 1)));
    for (steps, separate) in PASSES.iter().zip(&mut separate).filter(|_| !rounds_alike) {
        let fused = on_threads(1, || run(steps, steps.len()));
        assert_close(&fused, &widen(separate), &format!("{steps:?}, {}", case.name));
        *separate = fused;
    }
    for threads in [1, 2, 3, 7, 32] {
        on_threads(threads, || {
            for (steps, separate) in PASSES.iter().zip(&separate) {
                assert!(
                    run(steps, steps.len()) == *separate,
                    "{steps:?} on {threads} threads, {halving:?}, {}",
                    case.name
                );
            }
        });
    }
}

#[test]
fn fusing_and_threads_change_no_bit() {
    // All are large enough to be shared out. Few slabs leave room for only some stages at a time.
    let extents: [&[usize]; 6] = [&[1601], &[66, 25], &[13, 131], &[3, 520], &[37, 7, 6], &[8, 15, 14]];
    let (isas, mut turn) = (Isa::available(), 0);
    for terms in Terms::all() {
        for extent in extents {
            turn += 1;
            let outline = [Outline::Neumann, Outline::Ragged, Outline::Dirichlet][(turn + turn / 6) % 3];
            let case = Case::new(extent, outline, [8, 16, 1, 4, 2][turn % 5], terms, turn as u64);
            let (halvings, isa) = (halvings(&case.lattice), isas[turn / 2 % isas.len()]);
            let halving = &halvings[turn / 6 % halvings.len()];
            let uncut = extent != [3, 520];
            if turn % 7 < 4 {
                check::<f32>(&case, isa, halving, uncut)
            } else {
                check::<f64>(&case, isa, halving, uncut)
            }
        }
    }
}

#[test]
fn tiles_and_thrift_change_only_the_rounding() {
    for (turn, terms) in Terms::all().into_iter().enumerate() {
        // The first size is cut both ways, and the second across its columns.
        let (extent, lanes): (&[usize], _) = if turn % 6 == 0 { (&[3, 38, 38], 32) } else { (&[12, 170], 32) };
        let case = Case::new(extent, Outline::Ragged, lanes, terms, turn as u64);
        check::<f64>(&case, Isa::available()[0], &halvings(&case.lattice)[0], false);
    }
}
