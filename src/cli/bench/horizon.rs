//! Time and memory as the number of time steps grows.

use crate::base::error::Result;
use crate::cli::bench::memory::{Model, Probe, ask};
use crate::cli::bench::model::Size;
use crate::cli::bench::runner::{Runner, cells};

pub(crate) fn run(runner: &mut Runner) -> Result<()> {
    let size = runner.pick(Size::new(&[64, 64], 32), Size::new(&[16, 16], 8));
    let counts = runner.pick(vec![32, 64, 128, 256, 512, 1024], vec![32, 128]);
    let largest = runner.pick(Some((Size::new(&[128, 128], 64), 256)), None);
    let columns = ["steps", "unknowns", "iterations", "seconds", "ns/unknown", "peak MB"];
    runner.begin("A distributed control over time, by the default method", &columns)?;
    let mut figures = Vec::new();
    for (size, steps) in counts.iter().map(|&steps| (size.clone(), steps)).chain(largest) {
        let case = size.to_string();
        let solve =
            ask(runner, &Probe { model: Model::Heating(steps), size, restart: None, solves_again: false })?.pop();
        figures.push(solve.as_ref().map(|own| [Some(own.seconds), own.peak_megabytes()]));
        if let Some(own) = solve {
            let each = 1e9 * own.seconds / own.unknowns as f64;
            runner.row(&case, cells![steps, own.unknowns, own.iterations, own.seconds, each, own.peak_megabytes()])?;
        }
    }
    let last = counts.len() - 1;
    for (figure, name) in ["time", "memory"].into_iter().enumerate() {
        let growth = || Some(figures[last]?[figure]? / figures[0]?[figure]?);
        runner.summary(&format!("{name} with {} times the steps", counts[last] / counts[0]), growth())?;
    }
    Ok(())
}
