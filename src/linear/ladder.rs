//! How a solver that stalls strengthens itself. It changes only what the settings leave open.

use crate::discrete::Operators;
use crate::multigrid::Tuning;
use crate::multigrid::inverse::steps;
use crate::{Cycle, Interpolation, Precision, Settings};

/// One way to go on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Rung {
    Retune(Tuning),
    Cholesky,
}

/// The next rung, and the patience before it: the steps to wait, and the worst rate per step to put up with.
pub(super) fn next(tuning: Tuning, settings: &Settings, operators: &Operators) -> (Rung, (usize, f64)) {
    if tuning.interpolation == Interpolation::Shared && Tuning::may_adapt(settings, operators) {
        return (Rung::Retune(Tuning { interpolation: Interpolation::Operator, ..tuning }), (8, 0.6));
    }
    let stronger = Tuning {
        cycle: settings.cycle.unwrap_or(Cycle::W),
        sweeps: [settings.pre_sweeps.unwrap_or(3), settings.post_sweeps.unwrap_or(3)],
        coarsest_nodes: settings
            .coarsest_nodes
            .unwrap_or(tuning.coarsest_nodes.max(Tuning::large_coarsest(operators) / steps(tuning.spread))),
        ..tuning
    };
    if stronger != tuning {
        return (Rung::Retune(stronger), (20, 0.85));
    }
    if precise(tuning, settings) != tuning {
        return (Rung::Retune(precise(tuning, settings)), (30, 0.9));
    }
    (Rung::Cholesky, (tuning.restart.max(30), 0.93))
}

/// The tuning for a solver whose rounding errors hold it back.
pub(super) fn precise(tuning: Tuning, settings: &Settings) -> Tuning {
    Tuning {
        precision: settings.precision.unwrap_or(Precision::Double),
        restart: settings.restart.unwrap_or(80),
        ..tuning
    }
}
