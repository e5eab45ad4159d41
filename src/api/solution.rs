//! What a solve or an evaluation returns.

use super::{EvaluationReport, Report, Status};

/// The result of a solve. Check [`Report::status`]: unless it is solved, this is the best iterate found.
///
/// Node arrays cover every node of the box in C order, and hold 0 outside the region or the control's support.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// Nodes along each axis.
    pub shape: Vec<usize>,
    /// The control; the mean of a stochastic one.
    pub control: Vec<f64>,
    /// The state's mean.
    pub state_mean: Vec<f64>,
    /// The state's standard deviation.
    pub state_std: Vec<f64>,
    /// Each sample's cost Q. Under stochastic Galerkin, each term's share of the mean cost.
    pub costs: Vec<f64>,
    /// Each sample's state, or each chaos coefficient of it, if
    /// [`Settings::keep_samples`](crate::Settings::keep_samples) is on. Samples come first.
    pub states: Option<Vec<f64>>,
    /// The adjoints, like `states`.
    pub adjoints: Option<Vec<f64>>,
    /// The chaos coefficients of a stochastic control, like `states`.
    pub controls: Option<Vec<f64>>,
    /// Status, objective and counts.
    pub report: Report,
}

/// A given control applied to a problem's samples. Arrays are laid out as in [`Solution`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluation {
    /// Nodes along each axis.
    pub shape: Vec<usize>,
    /// The state's mean.
    pub state_mean: Vec<f64>,
    /// The state's standard deviation.
    pub state_std: Vec<f64>,
    /// Each sample's cost Q.
    pub costs: Vec<f64>,
    /// Status and statistics.
    pub report: EvaluationReport,
}

/// The objective and its derivatives at a given control.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gradient {
    /// The objective, with its 1-norm.
    pub objective: f64,
    /// The partial derivative by the control at each node, of all terms but the 1-norm.
    pub gradient: Vec<f64>,
    /// How the solves for the states and the adjoints ended.
    pub status: Status,
}
