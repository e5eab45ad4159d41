//! The objective and its gradient at a given control.

use super::Run;
use super::quadratic::Quadratic;
use crate::monitor::Monitor;
use crate::problem::Risk;
use crate::{Error, Gradient, Result};

impl Run {
    pub fn gradient(&mut self, control: &[f64], monitor: &mut Monitor) -> Result<Gradient> {
        if self.model.problem.control().stochastic {
            return Err(Error::unsupported(
                "control.stochastic",
                "a gradient is by the nodes of a deterministic control",
            ));
        }
        if let Risk::Cvar { level, smoothing } = self.model.problem.risk() {
            self.smoothing = smoothing.map(|given| self.model.units.scaled_objective(given)).or(self.smoothing);
            if level > 0.0 && self.smoothing.is_none() {
                return Err(Error::invalid(
                    "objective.smoothing",
                    "the gradient of CVaR needs it; give it, or solve first so that it is chosen",
                ));
            }
        }
        let control = self.model.import_control(control)?;
        let outcome = self.follow(control.clone(), self.model.settings.tolerance, monitor)?;
        let (objective, mut weights, cost) = (self.objective(), self.model.lane_weights(), self.model.cost());
        if let Some(weighing) = &objective.weighing {
            weights.adjoint = self.model.by_lane(&weighing.slopes);
        }
        let model = &mut self.model;
        let mut problem = Quadratic::new((&mut model.engine, &model.data), &mut self.x, weights, cost, false);
        problem.assess(monitor);
        let (pull, operators) = (problem.pull(), model.engine.operators());
        let (support, steered) = (operators.support(), operators.lattice.is_steered());
        // A distributed or Neumann control's demand is a function, and a Dirichlet control's a force.
        let field = |node: usize| support[node] * (cost * control[node] - if steered { 0.0 } else { pull[node] });
        let mut slope = vec![0.0; control.len()];
        operators.load.multiply(&operators.lattice, &(0..control.len()).map(field).collect::<Vec<_>>(), &mut slope);
        let unit = model.units.volume * model.units.state / model.units.control_per_state();
        let gradient =
            model.mesh.to_box(|node| support[node] * unit * (slope[node] - if steered { pull[node] } else { 0.0 }));
        Ok(Gradient { objective: model.units.objective(objective.value), gradient, status: outcome.status })
    }
}
