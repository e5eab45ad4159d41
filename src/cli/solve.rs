//! `cmg solve`.

use super::Exit;
use super::args::Solve;
use super::console::Console;
use super::group::Group;
use super::job::{Job, control_in, read_control, read_problem};
use super::output::{Contents, GALERKIN_FILES, SAMPLE_FILES, SOLUTION_FILES, Solved};
use crate::io::results::Command;
use crate::io::{Draft, ProblemFile};
use crate::{Result, Solver};

pub(super) fn run(options: &Solve, group: &Group, console: Console) -> Result<Exit> {
    let common = &options.common;
    let job = Job::start(Command::Solve, common, options.out.as_deref(), &SOLUTION_FILES, group, console)?;
    let mut file = read_problem(common, Draft::build, group)?;
    file.settings.keep_samples |= options.save_samples;
    file.settings.profile |= options.profile;
    let ProblemFile { problem, settings, .. } = &file;
    if settings.keep_samples {
        job.will_write(&SAMPLE_FILES)?;
    }
    if problem.multi_indices().is_some() {
        job.will_write(&GALERKIN_FILES)?;
    }
    let initial = options.initial.as_deref().map(|folder| read_control(&control_in(folder)?, problem));
    let initial = group.agree(initial.transpose())?;
    group.require_same(&initial)?;

    let (solution, finished, solver) = job.watch(&file, |runtime| {
        let mut solver = Solver::with_runtime(problem.clone(), settings.clone(), runtime)?;
        if let Some(control) = initial {
            solver.start_from(&control)?;
        }
        Ok((solver.solve()?, job.seconds(), solver))
    })?;
    // Writing needs the memory back. Otherwise the process is about to end, which frees it sooner.
    if options.out.is_some() {
        drop(solver)
    } else {
        std::mem::forget(solver)
    }

    let mut report = solution.report.clone();
    report.seconds.setup = finished - report.seconds.solve;
    let contents = Contents {
        problem,
        settings,
        control: &solution.control,
        state_mean: &solution.state_mean,
        state_std: &solution.state_std,
        costs: &solution.costs,
        solved: Some(Solved {
            samples: [&solution.states, &solution.adjoints, &solution.controls].map(Option::as_deref),
            residual_history: &solution.report.residual_history,
            newton_history: &solution.report.newton_history,
        }),
    };
    job.finish(report, &contents)
}
