//! Which files a result has, and what goes into each.

use super::summary::{self, Summarise};
use crate::io::results::{Domain, Staging, write_vti};
use crate::io::write_npy;
use crate::plot::{Costs, Page, write_control_png};
use crate::{NewtonStep, Problem, Result, Settings};

pub(super) const CONTROL: &str = "control.npy";
const PICTURE: &str = "control.png";
const STATE_MEAN: &str = "state_mean.npy";
const STATE_STD: &str = "state_std.npy";
const COSTS: &str = "costs.npy";
const IMAGE_DATA: &str = "solution.vti";
const PAGE: &str = "report.html";
const MULTI_INDICES: &str = "multi_indices.npy";

pub(super) const EVALUATION_FILES: [&str; 5] = [STATE_MEAN, STATE_STD, COSTS, IMAGE_DATA, PAGE];
pub(super) const SOLUTION_FILES: [&str; 7] = [CONTROL, PICTURE, STATE_MEAN, STATE_STD, COSTS, IMAGE_DATA, PAGE];
pub(super) const SAMPLE_FILES: [&str; 3] = ["states.npy", "adjoints.npy", "controls.npy"];
pub(super) const GALERKIN_FILES: [&str; 1] = [MULTI_INDICES];

/// Where the histogram's tail starts if the problem has no level.
const DEFAULT_LEVEL: f64 = 0.95;

pub(super) struct Contents<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub control: &'a [f64],
    pub state_mean: &'a [f64],
    pub state_std: &'a [f64],
    pub costs: &'a [f64],
    /// `None` for an evaluation, whose control is an input.
    pub solved: Option<Solved<'a>>,
}

/// What only a solve has.
pub(super) struct Solved<'a> {
    /// In the order of [`SAMPLE_FILES`].
    pub samples: [Option<&'a [f64]>; 3],
    pub residual_history: &'a [f64],
    pub newton_history: &'a [NewtonStep],
}

fn stage_array(staging: &mut Staging, name: &str, shape: &[usize], values: &[f64]) -> Result<()> {
    staging.add(name, |mut out| write_npy(&mut out, shape, values))
}

impl Contents<'_> {
    /// Stages every file but the report.
    pub fn stage(&self, staging: &mut Staging, report: &impl Summarise, title: &str, origin: &str) -> Result<()> {
        let Self { problem, control, state_mean, state_std, costs, .. } = *self;
        let shape = problem.node_shape();
        let domain = Domain::new(&problem.cells(), &problem.lower(), &problem.upper(), problem.inside());
        let terms = problem.multi_indices();

        if let Some(solved) = &self.solved {
            stage_array(staging, CONTROL, &shape, control)?;
            staging.add(PICTURE, |out| write_control_png(out, &domain, control))?;
            for (name, values) in SAMPLE_FILES.into_iter().zip(solved.samples) {
                if let Some(values) = values {
                    stage_array(staging, name, &[&[values.len() / control.len()], &shape[..]].concat(), values)?;
                }
            }
            if let Some(terms) = &terms {
                let degrees: Vec<f64> = terms.iter().flatten().map(|&degree| degree as f64).collect();
                stage_array(staging, MULTI_INDICES, &[terms.len(), degrees.len() / terms.len()], &degrees)?;
            }
        }
        stage_array(staging, STATE_MEAN, &shape, state_mean)?;
        stage_array(staging, STATE_STD, &shape, state_std)?;
        stage_array(staging, COSTS, &[costs.len()], costs)?;

        let target = &problem.mean_target()?;
        let fields = [("control", control), ("target", target), ("state_mean", state_mean), ("state_std", state_std)];
        staging.add(IMAGE_DATA, |out| write_vti(out, &domain, &fields))?;

        let level = problem.level().unwrap_or(DEFAULT_LEVEL);
        let page = Page {
            title,
            origin,
            status: report.outcome().status,
            facts: &[vec![("problem", summary::size(problem))], report.facts()].concat(),
            warnings: &report.remarks(),
            domain: &domain,
            control,
            target,
            state_mean,
            state_std,
            costs: match terms {
                Some(_) => Costs::Terms(costs),
                None => Costs::Samples { costs, weights: problem.weights(), level },
            },
            tolerance: self.settings.tolerance,
            residual: report.outcome().residual,
            residual_history: self.solved.as_ref().map_or(&[], |solved| solved.residual_history),
            newton_history: self.solved.as_ref().map_or(&[], |solved| solved.newton_history),
        };
        staging.add(PAGE, |out| page.write(out))
    }
}
