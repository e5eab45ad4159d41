//! Where the control acts, what it costs and what limits it.

use super::{Faces, Field};
use crate::api::choices;

choices! {
    /// The norm in which the control is charged.
    Space {
        /// The L2 norm over its cells or faces.
        L2 = "l2",
        /// The H1 seminorm. For a distributed control on the whole region.
        H1 = "h1",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ControlKind {
    Distributed,
    Neumann,
    Dirichlet,
}

/// The control `u`, which adds `cost/2 ||u||^2 + l1 ||u||_1` to the objective.
#[derive(Clone, Debug)]
#[must_use]
pub struct Control {
    pub(crate) kind: ControlKind,
    pub(crate) faces: Faces,
    pub(crate) region: Option<Field>,
    pub(crate) cost: f64,
    pub(crate) l1: f64,
    pub(crate) lower: Option<Field>,
    pub(crate) upper: Option<Field>,
    pub(crate) space: Space,
    pub(crate) stochastic: bool,
}

impl Control {
    /// A source term. `cost` must be above 0.
    pub fn distributed(cost: f64) -> Self {
        Self {
            kind: ControlKind::Distributed,
            faces: Faces::all(),
            region: None,
            cost,
            l1: 0.0,
            lower: None,
            upper: None,
            space: Space::L2,
            stochastic: false,
        }
    }

    /// A flux through these faces, which need a Neumann or Robin condition.
    pub fn neumann(faces: Faces, cost: f64) -> Self {
        Self { kind: ControlKind::Neumann, faces, ..Self::distributed(cost) }
    }

    /// An addition to the Dirichlet value on these faces.
    pub fn dirichlet(faces: Faces, cost: f64) -> Self {
        Self { kind: ControlKind::Dirichlet, faces, ..Self::distributed(cost) }
    }

    /// Confines a distributed control to the cells where this cell field is not 0.
    pub fn region(self, region: impl Into<Field>) -> Self {
        Self { region: Some(region.into()), ..self }
    }

    /// Bounds the control from below by a node field.
    pub fn lower(self, bound: impl Into<Field>) -> Self {
        Self { lower: Some(bound.into()), ..self }
    }

    /// Bounds the control from above by a node field.
    pub fn upper(self, bound: impl Into<Field>) -> Self {
        Self { upper: Some(bound.into()), ..self }
    }

    /// Sets the weight of the L1 norm, which makes the control sparse (0).
    pub fn l1(self, l1: f64) -> Self {
        Self { l1, ..self }
    }

    /// Chooses the norm (L2).
    pub fn space(self, space: Space) -> Self {
        Self { space, ..self }
    }

    /// With the Galerkin rule, lets the control depend on the random variables (false).
    pub fn stochastic(self, stochastic: bool) -> Self {
        Self { stochastic, ..self }
    }
}
