//! Samples split over a `Communicator` whose ranks are threads, which needs no MPI.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread;

use collective_mg::io::ProblemFile;
use collective_mg::{Communicator, Result, Runtime, Solution, Solver, Status, evaluate, plan};

use crate::Desk;
use crate::drivers::{DRIVERS, FROM_FILE, PLATE_NODES, assert_same_array, assert_same_work};

/// A channel to and from each rank. A rank that ends closes its channels, so one left waiting fails and does not hang.
struct Rank {
    rank: usize,
    to: Vec<Sender<Vec<f64>>>,
    from: Mutex<Vec<Receiver<Vec<f64>>>>,
}

impl Communicator for Rank {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn sum(&self, values: &mut [f64]) {
        let from = self.from.try_lock().expect("sums come one at a time");
        self.to.iter().for_each(|rank| rank.send(values.to_vec()).expect("no rank leaves before a sum"));
        values.fill(0.0);
        for rank in from.iter() {
            let terms = rank.recv().expect("no rank leaves before a sum");
            assert_eq!(terms.len(), values.len(), "all ranks are in the same sum");
            values.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
    }
}

/// What `work` returns on each of `size` ranks with `threads` threads each.
fn on_ranks<T: Send>([size, threads]: [usize; 2], work: impl Fn(Runtime) -> T + Sync) -> Vec<T> {
    let mut ranks: Vec<_> = (0..size).map(|rank| Rank { rank, to: Vec::new(), from: Mutex::default() }).collect();
    for (sender, receiver) in (0..size).flat_map(|sender| (0..size).map(move |receiver| (sender, receiver))) {
        let (to, from) = mpsc::channel();
        ranks[sender].to.push(to);
        ranks[receiver].from.get_mut().unwrap().push(from);
    }
    thread::scope(|scope| {
        let start = |rank| scope.spawn(|| work(Runtime::new().threads(threads).unwrap().communicator(Arc::new(rank))));
        let running: Vec<_> = ranks.into_iter().map(start).collect();
        running.into_iter().map(|rank| rank.join().unwrap()).collect()
    })
}

fn plate(desk: &Desk, overrides: &str) -> ProblemFile {
    let overrides: Vec<String> = overrides.split_whitespace().map(String::from).collect();
    ProblemFile::read(desk.path("plate.toml"), &overrides).unwrap()
}

fn solve(file: &ProblemFile, runtime: Runtime) -> Result<Solution> {
    Solver::with_runtime(file.problem.clone(), file.settings.clone(), runtime)?.solve()
}

#[test]
fn every_driver_gives_the_answer_of_one_process() {
    let desk = Desk::with_plate();
    for &(driver, overrides) in DRIVERS {
        let file = plate(&desk, &format!("{overrides} solver.keep_samples=true"));
        let alone = solve(&file, Runtime::new()).unwrap();
        for size in [2, 3] {
            let context = format!("{driver} on {size} ranks");
            println!("{context}");
            let solutions = on_ranks([size, 1], |runtime| solve(&file, runtime).unwrap());
            for found in &solutions {
                assert_eq!(found.report.status, Status::Solved, "{context}");
                assert_eq!(found.control, solutions[0].control, "{context}");
                for (found, wanted) in arrays(found).into_iter().zip(arrays(&alone)) {
                    assert_same_array(found, wanted, &context);
                }
                let [work, work_alone] =
                    [found, &alone].map(|it| [it.report.iterations.newton, it.report.iterations.linear]);
                assert_same_work(work, work_alone, &context);
            }
        }
    }
}

/// Sweeps go through such levels in several blocks, whose size follows the threads.
#[test]
fn levels_beyond_the_cache_give_the_same_bits_on_any_threads() {
    let desk = Desk::with_plate();
    for overrides in ["grid.cells=[90,70] sampling.samples=70", "grid.cells=[30,16,14] sampling.samples=40"] {
        let file = plate(&desk, overrides);
        let alone = solve(&file, Runtime::new()).unwrap();
        let [one, two] =
            [1, 2].map(|threads| on_ranks([2, threads], |runtime| solve(&file, runtime).unwrap()).remove(0));
        assert_same_array(&one.control, &alone.control, overrides);
        assert_same_work([0, one.report.iterations.linear], [0, alone.report.iterations.linear], overrides);
        assert!(one.control == two.control, "{overrides}");
    }
}

fn arrays(solution: &Solution) -> [&[f64]; 6] {
    let Solution { control, state_mean, state_std, costs, states, report, .. } = solution;
    [control, state_mean, state_std, costs, states.as_ref().unwrap(), std::slice::from_ref(&report.objective)]
}

#[test]
fn an_evaluation_and_a_plan_are_those_of_one_process() {
    let desk = Desk::with_plate();
    let control = vec![3.0; PLATE_NODES.iter().product()];
    for overrides in ["sampling.samples=2", "sampling.samples=301", FROM_FILE] {
        let ProblemFile { problem, settings, .. } = &plate(&desk, overrides);
        let both = |runtime| {
            (evaluate(problem, settings, &control, &runtime).unwrap(), plan(problem, settings, &runtime).unwrap())
        };
        let (alone, plan_alone) = both(Runtime::new());
        for (found, plan) in on_ranks([3, 1], both) {
            assert_eq!(found.report.status, Status::Solved);
            assert_same_array(&found.costs, &alone.costs, overrides);
            assert_same_array(&found.state_mean, &alone.state_mean, overrides);
            assert_same_array(&found.state_std, &alone.state_std, overrides);
            assert_same_array(&[found.report.cost.cvar], &[alone.report.cost.cvar], overrides);
            assert_eq!((plan.unknowns, plan.coefficient_range), (plan_alone.unknowns, plan_alone.coefficient_range));
        }
    }
}

#[test]
fn a_bad_sample_on_one_rank_is_the_same_error_on_all() {
    let desk = Desk::with_plate();
    let control = vec![3.0; PLATE_NODES.iter().product()];
    for bad in [0, 4] {
        desk.write_fields(|sample, cell| if (sample, cell) == (bad, 47) { -1.0 } else { 1.0 });
        let file = plate(&desk, FROM_FILE);
        let errors = |runtime: Runtime| {
            [
                evaluate(&file.problem, &file.settings, &control, &runtime).unwrap_err().to_string(),
                plan(&file.problem, &file.settings, &runtime).unwrap_err().to_string(),
                solve(&file, runtime).unwrap_err().to_string(),
            ]
        };
        let alone = errors(Runtime::new());
        assert!(alone.iter().all(|message| message.contains(&format!("sample {bad}"))), "{alone:?}");
        assert_eq!(on_ranks([3, 1], errors), [alone.clone(), alone.clone(), alone]);
    }
}
