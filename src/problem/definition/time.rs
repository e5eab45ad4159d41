//! The time axis.

use crate::problem::definition::field::Field;

/// Equal steps of the implicit Euler method from 0 to an end time. With it, `capacity dy/dt` joins the equation.
///
/// ```
/// use collective_mg::{Control, Diffusion, Field, Grid, Objective, Problem, Time};
///
/// let problem = Problem::builder(Grid::new(&[32]))
///     .diffusion(Diffusion::formula(1.0))
///     .time(Time::new(20, 0.5).initial(1.0))
///     .objective(Objective::new(Field::formula("1 + t * sin(pi*x)")?))
///     .control(Control::distributed(1e-4))
///     .build()?;
/// assert_eq!(problem.state_shape(), [20, 33]);
/// # Ok::<(), collective_mg::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Time {
    pub(crate) steps: usize,
    pub(crate) end: f64,
    /// `None` for the stationary state.
    pub(crate) initial: Option<Field>,
}

impl Time {
    /// So many steps up to the time `end`, from a state of 0.
    pub fn new(steps: usize, end: f64) -> Self {
        Self { steps, end, initial: Some(0.0.into()) }
    }

    /// Starts from a node field, which may be random.
    pub fn initial(self, state: impl Into<Field>) -> Self {
        Self { initial: Some(state.into()), ..self }
    }

    /// Starts from each sample's stationary state for the data at time 0, without control.
    pub fn steady_start(self) -> Self {
        Self { initial: None, ..self }
    }

    /// The length of a step.
    pub(crate) fn step(&self) -> f64 {
        self.end / self.steps as f64
    }

    /// The time after so many steps.
    pub(crate) fn after(&self, steps: usize) -> f64 {
        if steps == self.steps { self.end } else { self.end * steps as f64 / self.steps as f64 }
    }
}
