//! What later calls allocate.

use std::sync::Arc;

use allocation_counter::{AllocationInfo, measure};
use collective_mg::{Diffusion, Grid, KarhunenLoeve, Problem, Runtime, Sampling, Settings, Solver, Status, evaluate};

use crate::model::Model;
use crate::support::formula;

/// The counter sees one thread, so all work runs on a pool of one.
fn on_one_thread<T: Send>(work: impl FnOnce(Runtime) -> T + Send) -> T {
    let pool = Arc::new(rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap());
    pool.install(|| work(Runtime::new().pool(pool.clone())))
}

#[test]
fn a_later_solve_allocates_less_than_one_array_of_states() {
    let model = Model::smooth(&[48, 48], 128);
    for model in [model.clone().with_bounds(Some(-6.0), Some(6.0)), model] {
        let later = on_one_thread(|runtime| {
            let mut solver = Solver::with_runtime(model.problem(), Settings::default(), runtime).unwrap();
            solver.solve().unwrap();
            let first = solver.problem().clone();
            let next = solver.problem().to_builder().target(formula("x - y")).cost(2e-4).build().unwrap();
            // The Krylov basis grows on demand, so both problems are met once before.
            for problem in [&next, &first] {
                solver.update(problem.clone()).unwrap();
                solver.solve().unwrap();
            }
            measure(|| {
                solver.update(next).unwrap();
                assert_eq!(solver.solve().unwrap().report.status, Status::Solved);
            })
        });
        assert!(later.bytes_max < (4 * model.nodes() * model.samples()) as u64, "{later:?}");
    }
}

#[test]
fn evaluation_needs_memory_for_a_batch_and_not_for_all_samples() {
    let peak = |samples: usize| -> AllocationInfo {
        let builder =
            Problem::builder(Grid::new(&[16, 16])).diffusion(Diffusion::lognormal(KarhunenLoeve::new(0.3, 0.5, 3)));
        let problem = builder.sampling(Sampling::monte_carlo(samples, 1)).target(1.0).cost(1.0).build().unwrap();
        on_one_thread(|runtime| {
            measure(|| drop(evaluate(&problem, &Settings::default(), &[1.0; 289], &runtime).unwrap()))
        })
    };
    let (few, many) = (peak(1000), peak(6000));
    assert!(few.bytes_max > 0 && many.bytes_max < few.bytes_max + 5000 * 64, "{few:?}, {many:?}");
}
