//! The default solver against the usual alternative.

use super::model::Size;
use super::runner::{Runner, cells};
use crate::plot::Trends;
use crate::{Method, Result, Settings};

pub(super) fn cholesky(runner: &mut Runner) -> Result<()> {
    let sizes = runner.pick(
        vec![Size::new(&[32, 32], 1000), Size::new(&[256, 256], 64), Size::new(&[32, 32, 32], 32)],
        vec![Size::new(&[32, 32], 16)],
    );
    let columns = ["cg", "cg s", "default", "default s", "speed-up", "difference"];
    runner.begin("CG on the control with a sparse Cholesky factor per sample, against the default", &columns)?;
    let (mut series, mut logarithms) = (Vec::new(), Vec::new());
    for size in sizes {
        let mut points = Vec::new();
        for cost in [1e-2, 1e-4, 1e-6] {
            let problem = size.problem()?.to_builder().cost(cost).build()?;
            let cg = runner.time(&problem, &Settings { method: Method::Cholesky, ..Settings::default() })?;
            let default = runner.time(&problem, &Settings::default())?;
            let speed_up = cg.time_over(&default);
            let difference = cg.solution().zip(default.solution()).map(|(a, b)| distance(&a.control, &b.control));
            let row =
                cells![cg.iterations(), cg.seconds(), default.iterations(), default.seconds(), speed_up, difference];
            runner.row(&format!("{size}, cost {cost:e}"), row)?;
            points.extend(speed_up.map(|speed_up| [cost, speed_up]));
            logarithms.extend(speed_up.map(f64::ln));
        }
        series.push((size.to_string(), points));
    }
    runner.chart(Trends {
        title: "Speed-up over CG",
        axes: ["control cost", "speed-up over CG with Cholesky"],
        series,
    });
    let mean = (!logarithms.is_empty()).then(|| (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp());
    runner.summary("geometric mean of the speed-ups", mean)
}

/// The 2-norm of `a - b` over that of `b`.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    let squares: f64 = a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum();
    (squares / b.iter().map(|b| b * b).sum::<f64>()).sqrt()
}
