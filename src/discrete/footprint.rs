//! How much memory a solve takes.

use collective_mg_kernels::padded_lanes;

use crate::problem::{BoundaryKind, ControlKind, Risk};
use crate::{Interpolation, Mass, Precision, Problem, Settings};

/// Bytes of the arrays that hold one value a node, with the transfers' weights, and of the program itself.
const PER_NODE: f64 = 250.0;
const PROGRAM: f64 = 8e6;

/// What the solver needs at least, beside the problem's own data, for `samples` samples at once.
pub(crate) fn least(problem: &Problem, settings: &Settings, samples: usize) -> u64 {
    let coarse = 1.0 / (2f64.powi(problem.dim() as i32) - 1.0);
    bytes(problem, settings, samples, (coarse, settings.interpolation == Some(Interpolation::Operator)), 2)
}

/// The steps after which GMRES restarts if all goes as usual.
pub(crate) fn usual_steps(problem: &Problem, adapts: bool) -> usize {
    let slower = problem.dim() == 3 || problem.control().kind != ControlKind::Distributed;
    if adapts || problem.control().kind == ControlKind::Dirichlet { 8 } else { 4 + usize::from(slower) }
}

/// The solver's bytes if the coarse levels have `coarse` times the finest one's nodes and GMRES takes `steps` steps.
pub(crate) fn bytes(
    problem: &Problem,
    settings: &Settings,
    samples: usize,
    (coarse, adapts): (f64, bool),
    steps: usize,
) -> u64 {
    let nodes: f64 = problem.node_shape().iter().map(|&count| count as f64).product();
    let (dim, real) = (problem.dim() as f64, if settings.precision == Some(Precision::Double) { 8.0 } else { 4.0 });
    let leaks =
        !problem.reaction().is_zero() || problem.boundaries().iter().any(|entry| entry.kind == BoundaryKind::Robin);
    let arms = if leaks && problem.mass() == Mass::Consistent { 2f64.powf(dim) - 1.0 } else { dim };
    let stencil = arms + f64::from(u8::from(leaks));
    let parts = if problem.control().stochastic { 3.0 } else { 2.0 };

    let coarse_values = (3f64.powf(dim) + 1.0) / 2.0 + 2.0 * parts + if adapts { 3f64.powf(dim) + 2.0 } else { 0.0 };
    let vectors = parts * (2 * steps.min(settings.restart.unwrap_or(usize::MAX)) + 1) as f64;
    let engine = (8.0 + real) * stencil + 8.0 * parts + real * (vectors + coarse * coarse_values);
    let loads = problem
        .boundaries()
        .iter()
        .map(|entry| &entry.value)
        .chain([problem.source()])
        .any(|field| problem.varies(field));
    let data = 16.0 * f64::from(u8::from(problem.varies(problem.target()))) + 24.0 * f64::from(u8::from(loads));
    let driver = match problem.risk() {
        // The tail is at its largest while the smoothing is wide, and needs a longer basis.
        Risk::Cvar { level, .. } if level > 0.0 => 8.0 + (2.0 * engine + 32.0) * (1.25 * (1.0 - level) + 0.25).min(1.0),
        _ if problem.control().stochastic => 48.0,
        // A start from coarser grids is the same solver on each of them.
        _ if !problem.is_linear_quadratic() && settings.coarse_start && !adapts => {
            coarse * (engine + 12.0 * coarse_values)
        }
        _ => 0.0,
    };
    let per_lane = engine + data + driver + if settings.keep_samples { 8.0 * parts } else { 0.0 };
    (PROGRAM + nodes * (PER_NODE + padded_lanes(samples) as f64 * per_lane)) as u64
}
