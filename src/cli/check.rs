//! `cmg check`.

use super::Exit;
use super::args::Common;
use super::console::Console;
use super::group::Group;
use super::job::{read_problem, to_json};
use super::summary::{bytes, count, grid, size, table};
use crate::io::Draft;
use crate::plot::number;
use crate::{Result, plan};

pub(super) fn run(options: &Common, group: &Group, console: Console) -> Result<Exit> {
    let (runtime, _) = group.runtime(options.threads)?;
    let file = read_problem(options, Draft::build, group)?;
    let plan = plan(&file.problem, &file.settings, &runtime).map_err(|error| file.locate(error))?;
    if options.json {
        console.answer(to_json(&plan))?;
    } else if !console.is_silent() {
        let [least, greatest] = plan.coefficient_range.map(|coefficient| number(coefficient, 4));
        let levels: Vec<String> = plan.levels.iter().map(|level| grid(&level.cells)).collect();
        let facts = [
            ("problem", size(&file.problem)),
            ("unknowns", count(plan.unknowns)),
            ("levels", format!("{} ({})", levels.len(), levels.join(", "))),
            ("coefficient", format!("{least} to {greatest}")),
            ("predicted memory", bytes(plan.predicted_memory_bytes) + if group.size() > 1 { " per rank" } else { "" }),
        ];
        console.answer(format_args!("the problem is valid\n{}", table(&facts)))?;
    }
    Ok(Exit::Success)
}
