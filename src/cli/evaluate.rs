//! `cmg evaluate`.

use super::Exit;
use super::args::Evaluate;
use super::console::Console;
use super::group::Group;
use super::job::{Job, control_in, read_control, read_problem};
use super::output::{Contents, EVALUATION_FILES};
use crate::io::results::Command;
use crate::io::{ArraySource, Draft, Order, ProblemFile};
use crate::{Evaluation, Result, evaluate};

pub(super) fn run(options: &Evaluate, group: &Group, console: Console) -> Result<Exit> {
    let common = &options.common;
    let job = Job::start(Command::Evaluate, common, options.out.as_deref(), &EVALUATION_FILES, group, console)?;
    let file = read_problem(common, Draft::build_for_evaluation, group)?;
    let ProblemFile { problem, settings, .. } = &file;
    let control = group.agree(source(options).and_then(|source| read_control(&source, problem)))?;
    group.require_same(&control)?;

    let (evaluation, finished) =
        job.watch(&file, |runtime| Ok((evaluate(problem, settings, &control, &runtime)?, job.seconds())))?;

    let Evaluation { state_mean, state_std, costs, mut report, .. } = evaluation;
    report.seconds.setup = finished - report.seconds.solve;
    let contents = Contents {
        problem,
        settings,
        control: &control,
        state_mean: &state_mean,
        state_std: &state_std,
        costs: &costs,
        solved: None,
    };
    job.finish(report, &contents)
}

fn source(options: &Evaluate) -> Result<ArraySource> {
    let path = &options.control;
    let mut source = if path.is_dir() { control_in(path)? } else { ArraySource::new(path) };
    source.key = options.key.clone();
    source.order = options.order.as_ref().map(|name| if name.eq_ignore_ascii_case("F") { Order::F } else { Order::C });
    Ok(source)
}
