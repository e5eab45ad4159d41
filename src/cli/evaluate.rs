//! `cmg evaluate`.

use crate::api::solver::evaluate;
use crate::base::error::Result;
use crate::cli::args::Evaluate;
use crate::cli::console::Console;
use crate::cli::contents::Contents;
use crate::cli::control::{control_in, read_control};
use crate::cli::exit::Exit;
use crate::cli::group::Group;
use crate::cli::job::{Job, read_problem};
use crate::cli::output::{EVALUATION_FILES, further_files};
use crate::io::arrays::source::{ArraySource, Layout, Order};
use crate::io::problem_file::ProblemFile;
use crate::io::problem_file::draft::Draft;
use crate::io::results::manifest::Command;
use crate::problem::survey::Survey;

pub(crate) fn run(options: &Evaluate, group: &Group, console: Console) -> Result<Exit> {
    let common = &options.common;
    let job = Job::start(Command::Evaluate, common, options.out.as_deref(), &EVALUATION_FILES, group, console)?;
    let file = read_problem(common, Draft::build_for_evaluation, group)?;
    let ProblemFile { problem, settings, .. } = &file;
    job.will_write(&further_files(problem))?;
    let (control, origin) = group.agree(source(options).and_then(|source| read_control(&source, problem)))?;
    let survey = Survey::of_list("--control", &origin);
    job.has_read(survey.paths())?;
    group.require_same(&control)?;

    let (evaluation, finished) =
        job.watch(&file, |runtime| Ok((evaluate(problem, settings, &control, &runtime)?, job.seconds())))?;

    let mut report = evaluation.report.clone();
    report.inputs.extend(survey.inputs());
    report.seconds.setup = finished - report.seconds.solve;
    job.finish(report, &Contents::of_evaluation(problem, settings, &control, &evaluation))
}

fn source(options: &Evaluate) -> Result<ArraySource> {
    let path = &options.control;
    let mut source = if path.is_dir() { control_in(path)? } else { ArraySource::new(path) };
    source.key = options.key.clone();
    source.order = options.order.as_ref().map(|name| if name.eq_ignore_ascii_case("F") { Order::F } else { Order::C });
    source.layout = options.layout.as_ref().map(|_| Layout::Raster);
    Ok(source)
}
