//! The description of an optimal control problem.
//!
//! `definition` holds what the user states, `builder` and `validation` turn it into a [`Problem`], and
//! `evaluation` streams its data to the solver with the help of `formula` and `random`.

pub(crate) mod array;
mod builder;
mod definition;
mod evaluation;
mod formula;
pub(crate) mod limits;
mod random;
mod validation;
pub(crate) mod wording;

use std::fmt;
use std::sync::Arc;

pub use array::Array;
use builder::Definition;
pub use builder::ProblemBuilder;
pub use definition::*;
pub use formula::Formula;
pub(crate) use random::{Chaos, eigenpairs};
use random::{Modes, Points};

/// A checked optimal control problem under uncertainty. Clones share its data.
///
/// ```
/// use collective_mg::{Control, Diffusion, Field, Grid, KarhunenLoeve, Objective, Problem, Sampling};
///
/// let problem = Problem::builder(Grid::new(&[64, 64]))
///     .diffusion(Diffusion::lognormal(KarhunenLoeve::new(0.5, 0.7, 3)))
///     .sampling(Sampling::gauss(4))
///     .objective(Objective::new(Field::formula("sin(pi*x) * sin(pi*y)")?))
///     .control(Control::distributed(1e-4).lower(0.0))
///     .build()?;
/// assert_eq!(problem.samples(), 64);
///
/// let cheaper = problem.to_builder().cost(1e-6).build()?;
/// assert_eq!(cheaper.node_shape(), [65, 65]);
/// # Ok::<(), collective_mg::Error>(())
/// ```
#[derive(Clone)]
pub struct Problem(Arc<Parts>);

/// A definition and what follows from it. A rebuilt problem shares the parts that did not change.
struct Parts {
    definition: Definition,
    inside: Arc<[bool]>,
    observed: Arc<[bool]>,
    controlled: Arc<[bool]>,
    points: Arc<Points>,
    weights: Arc<[f64]>,
    modes: Option<Arc<Modes>>,
}

impl Problem {
    /// Starts a problem on a grid.
    pub fn builder(grid: Grid) -> ProblemBuilder {
        ProblemBuilder::new(grid)
    }

    /// Starts a problem from this one. Building it reuses whatever is not replaced.
    pub fn to_builder(&self) -> ProblemBuilder {
        ProblemBuilder::from_problem(self)
    }

    /// The number of space dimensions.
    pub fn dim(&self) -> usize {
        self.grid().dim()
    }

    /// The number of cells along each axis: the shape of a cell array.
    pub fn cells(&self) -> Vec<usize> {
        self.grid().shape(Place::Cells)
    }

    /// The number of nodes along each axis: the shape of a node array.
    pub fn node_shape(&self) -> Vec<usize> {
        self.grid().shape(Place::Nodes)
    }

    /// The box's lowest corner.
    pub fn lower(&self) -> Vec<f64> {
        self.grid().lower.clone()
    }

    /// The box's highest corner.
    pub fn upper(&self) -> Vec<f64> {
        self.grid().upper.clone()
    }

    /// Whether each cell, in C order, is inside the region.
    pub fn inside(&self) -> &[bool] {
        &self.0.inside
    }

    /// The number of samples or, under the Galerkin rule, of polynomial terms.
    pub fn samples(&self) -> usize {
        self.0.weights.len()
    }

    /// The samples' weights, which sum to 1. Under the Galerkin rule each term has weight 1.
    pub fn weights(&self) -> &[f64] {
        &self.0.weights
    }

    /// The level of CVaR, or of the tail that an evaluation reports, if one was given.
    pub fn level(&self) -> Option<f64> {
        self.0.definition.objective.level
    }

    /// Under the Galerkin rule, each term's polynomial degree in each variable. The constant comes
    /// first, then `xi1`, `xi2`, ..., then the terms of each higher degree.
    pub fn multi_indices(&self) -> Option<Vec<Vec<usize>>> {
        self.chaos().map(Chaos::multi_indices)
    }

    pub(crate) fn grid(&self) -> &Grid {
        &self.0.definition.grid
    }

    pub(crate) fn spacing(&self) -> Vec<f64> {
        (0..self.dim()).map(|axis| self.grid().spacing(axis)).collect()
    }

    pub(crate) fn anisotropy(&self) -> Vec<f64> {
        self.0.definition.diffusion.anisotropy.clone().unwrap_or_else(|| vec![1.0; self.dim()])
    }

    pub(crate) fn mass(&self) -> Mass {
        self.grid().mass
    }

    /// The cells that are inside and observed.
    pub(crate) fn observed(&self) -> &[bool] {
        &self.0.observed
    }

    /// The inside cells of a distributed control.
    pub(crate) fn controlled(&self) -> &[bool] {
        &self.0.controlled
    }

    pub(crate) fn source(&self) -> &Field {
        &self.0.definition.source
    }

    pub(crate) fn reaction(&self) -> &Field {
        &self.0.definition.reaction
    }

    pub(crate) fn target(&self) -> &Field {
        &self.0.definition.objective.target
    }

    pub(crate) fn variance_weight(&self) -> f64 {
        self.0.definition.objective.variance_weight
    }

    pub(crate) fn risk(&self) -> Risk {
        self.0.definition.objective.risk()
    }

    /// Whether one linear solve finds the solution.
    pub(crate) fn is_linear_quadratic(&self) -> bool {
        let control = self.control();
        self.risk() == Risk::Mean && control.lower.is_none() && control.upper.is_none() && control.l1 == 0.0
    }

    pub(crate) fn boundaries(&self) -> &[Boundary] {
        &self.0.definition.boundaries
    }

    pub(crate) fn control(&self) -> &Control {
        &self.0.definition.control
    }

    pub(crate) fn chaos(&self) -> Option<&Chaos> {
        self.0.points.chaos()
    }

    /// Whether the two have the same diffusion and reaction in each sample. Weights may differ.
    pub(crate) fn same_coefficients(&self, other: &Self) -> bool {
        self.grid().same_box(other.grid())
            && self.0.points.plan() == other.0.points.plan()
            && self.0.definition.diffusion.same_as(&other.0.definition.diffusion)
            && self.reaction().same_as(other.reaction())
    }

    /// Whether the two have the same unknowns, mass matrices and Robin terms.
    pub(crate) fn same_geometry(&self, other: &Self) -> bool {
        let same_cells = |a: &[bool], b: &[bool]| std::ptr::eq(a, b) || a == b;
        let same_boundary =
            |(a, b): (&Boundary, &Boundary)| (a.kind, &a.faces, a.coefficient) == (b.kind, &b.faces, b.coefficient);
        let (a, b) = (self.control(), other.control());
        self.grid().same_box(other.grid())
            && self.mass() == other.mass()
            && same_cells(self.inside(), other.inside())
            && same_cells(self.observed(), other.observed())
            && same_cells(self.controlled(), other.controlled())
            && self.boundaries().len() == other.boundaries().len()
            && self.boundaries().iter().zip(other.boundaries()).all(same_boundary)
            && (a.kind, &a.faces, a.space, a.stochastic) == (b.kind, &b.faces, b.space, b.stochastic)
    }

    /// The memory that the problem's own data occupy.
    pub(crate) fn resident_bytes(&self) -> u64 {
        let Parts { definition, points, weights, modes, .. } = &*self.0;
        let mut arrays: Vec<&Array> = Vec::new();
        for array in definition.fields().filter_map(|role| role.field.array()) {
            if !arrays.iter().any(|counted| counted.same_as(array)) {
                arrays.push(array);
            }
        }
        let masks =
            1 + usize::from(definition.objective.region.is_some()) + usize::from(self.control().region.is_some());
        let tables = points.resident_bytes() + modes.as_ref().map_or(0, |modes| modes.resident_bytes());
        (masks * self.inside().len() + size_of_val(&**weights) + tables) as u64
            + arrays.into_iter().map(Array::resident_bytes).sum::<u64>()
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem").field("definition", &self.0.definition).field("samples", &self.samples()).finish()
    }
}

#[cfg(test)]
pub(crate) mod tests;
