//! Puts a problem together.

use std::sync::Arc;

use super::evaluation::CHUNK;
use super::random::{Modes, Points};
use super::{Boundary, Control, Diffusion, DiffusionKind, Field, Grid, Objective, Parts, Place, Problem, Sampling};
use crate::{Error, Result, memory};

/// No solve takes fewer bytes than these for each node, and for each node and sample.
const LEAST_BYTES: [u64; 2] = [100, 64];

/// Everything that the user states.
#[derive(Clone, Debug)]
pub(super) struct Definition {
    pub(super) grid: Grid,
    pub(super) diffusion: Diffusion,
    pub(super) sampling: Option<Sampling>,
    pub(super) weights: Option<Arc<[f64]>>,
    pub(super) source: Field,
    pub(super) reaction: Field,
    pub(super) boundaries: Vec<Boundary>,
    pub(super) objective: Objective,
    pub(super) control: Control,
}

/// A field, and what its use in the problem asks of it.
pub(super) struct Role<'a> {
    pub(super) field: &'a Field,
    pub(super) place: Place,
    pub(super) may_be_random: bool,
}

impl Definition {
    pub(super) fn fields(&self) -> impl Iterator<Item = Role<'_>> {
        let role = |place, may_be_random| move |field| Role { field, place, may_be_random };
        let regions = [&self.grid.region, &self.objective.region, &self.control.region].into_iter().flatten();
        let bounds = [&self.control.lower, &self.control.upper].into_iter().flatten();
        let loads = [&self.source, &self.objective.target].into_iter().chain(self.boundaries.iter().map(|b| &b.value));
        [role(Place::Cells, self.diffusion.expansion.is_none())(&self.diffusion.base)]
            .into_iter()
            .chain([role(Place::Cells, true)(&self.reaction)])
            .chain(loads.map(role(Place::Nodes, true)))
            .chain(regions.map(role(Place::Cells, false)))
            .chain(bounds.map(role(Place::Nodes, false)))
    }

    /// Tells each field its key, and drops bounds that bind nothing.
    fn resolve(&mut self) {
        self.control.lower.take_if(|bound| bound.constant() == Some(f64::NEG_INFINITY));
        self.control.upper.take_if(|bound| bound.constant() == Some(f64::INFINITY));
        let diffusion_key = match self.diffusion.kind {
            DiffusionKind::Formula => "diffusion.formula",
            DiffusionKind::Lognormal | DiffusionKind::Affine => "diffusion.mean",
            DiffusionKind::Samples => "diffusion",
        };
        let keys = [
            (Some(&mut self.diffusion.base), diffusion_key),
            (self.grid.region.as_mut(), "grid.region"),
            (Some(&mut self.source), "equation.source"),
            (Some(&mut self.reaction), "equation.reaction"),
            (Some(&mut self.objective.target), "objective.target"),
            (self.objective.region.as_mut(), "objective.region"),
            (self.control.region.as_mut(), "control.region"),
            (self.control.lower.as_mut(), "control.lower"),
            (self.control.upper.as_mut(), "control.upper"),
        ];
        for (field, key) in keys {
            field.into_iter().for_each(|field| field.key = key.into());
        }
        for (index, boundary) in self.boundaries.iter_mut().enumerate() {
            boundary.value.key = format!("boundary[{index}].value").into();
        }
    }
}

/// Collects the parts of a [`Problem`]. A diffusion coefficient, a target and a control cost are required.
#[derive(Clone, Debug)]
#[must_use]
pub struct ProblemBuilder {
    /// Until they are given, the required parts hold placeholders.
    definition: Definition,
    missing: Vec<&'static str>,
    previous: Option<Problem>,
    /// The processes that will share a solve, where that is known.
    processes: Option<usize>,
}

impl ProblemBuilder {
    pub(super) fn new(grid: Grid) -> Self {
        let definition = Definition {
            grid,
            diffusion: Diffusion::formula(1.0),
            sampling: None,
            weights: None,
            source: 0.0.into(),
            reaction: 0.0.into(),
            boundaries: Vec::new(),
            objective: Objective::new(0.0),
            control: Control::distributed(1.0),
        };
        Self {
            definition,
            missing: vec!["diffusion", "objective.target", "control.cost"],
            previous: None,
            processes: None,
        }
    }

    pub(super) fn from_problem(problem: &Problem) -> Self {
        Self {
            definition: problem.0.definition.clone(),
            missing: Vec::new(),
            previous: Some(problem.clone()),
            processes: None,
        }
    }

    fn with(mut self, change: impl FnOnce(&mut Definition)) -> Self {
        change(&mut self.definition);
        self
    }

    fn given(mut self, key: &str) -> Self {
        self.missing.retain(|missing| *missing != key);
        self
    }

    /// Replaces the grid.
    pub fn grid(self, grid: Grid) -> Self {
        self.with(|problem| problem.grid = grid)
    }

    /// Sets the diffusion coefficient.
    pub fn diffusion(self, diffusion: Diffusion) -> Self {
        self.given("diffusion").with(|problem| problem.diffusion = diffusion)
    }

    /// Sets the rule for the random variables. It is required if there are any.
    pub fn sampling(self, sampling: impl Into<Option<Sampling>>) -> Self {
        self.with(|problem| problem.sampling = sampling.into())
    }

    /// Gives each sample a weight, in place of equal ones or the rule's own; `None` restores those.
    /// Weights must not be negative, and are scaled to sum to 1.
    pub fn weights(self, weights: impl Into<Option<Vec<f64>>>) -> Self {
        self.with(|problem| problem.weights = weights.into().map(Arc::from))
    }

    /// Sets the source, a node field that may be random (0).
    pub fn source(self, source: impl Into<Field>) -> Self {
        self.with(|problem| problem.source = source.into())
    }

    /// Sets the reaction, a cell field that is not negative (0). It may be random, except under the
    /// Galerkin rule.
    pub fn reaction(self, reaction: impl Into<Field>) -> Self {
        self.with(|problem| problem.reaction = reaction.into())
    }

    /// Adds a boundary condition, which overrides earlier ones on its faces. Faces that none picks
    /// have the Dirichlet value 0.
    pub fn boundary(self, boundary: Boundary) -> Self {
        self.with(|problem| problem.boundaries.push(boundary))
    }

    /// Replaces all boundary conditions.
    pub fn boundaries(self, boundaries: impl IntoIterator<Item = Boundary>) -> Self {
        self.with(|problem| problem.boundaries = boundaries.into_iter().collect())
    }

    /// Sets the objective.
    pub fn objective(self, objective: Objective) -> Self {
        self.given("objective.target").with(|problem| problem.objective = objective)
    }

    /// Sets the control.
    pub fn control(self, control: Control) -> Self {
        self.given("control.cost").with(|problem| problem.control = control)
    }

    /// Sets the objective's target alone.
    pub fn target(self, target: impl Into<Field>) -> Self {
        self.given("objective.target").with(|problem| problem.objective.target = target.into())
    }

    /// Sets the control's cost alone. Unless stated otherwise, the control is distributed.
    pub fn cost(self, cost: f64) -> Self {
        self.given("control.cost").with(|problem| problem.control.cost = cost)
    }

    /// Sets the control's lower bound alone. Minus infinity removes it.
    pub fn lower(self, bound: impl Into<Field>) -> Self {
        self.with(|problem| problem.control.lower = Some(bound.into()))
    }

    /// Sets the control's upper bound alone. Infinity removes it.
    pub fn upper(self, bound: impl Into<Field>) -> Self {
        self.with(|problem| problem.control.upper = Some(bound.into()))
    }

    /// Sets the weight of the control's L1 norm alone.
    pub fn l1(self, l1: f64) -> Self {
        self.with(|problem| problem.control.l1 = l1)
    }

    /// Makes [`Self::build`] refuse a problem that so many processes could not hold, before it allocates anything.
    #[cfg(feature = "files")]
    pub(crate) fn shared_by(self, processes: Option<usize>) -> Self {
        Self { processes, ..self }
    }

    /// Checks ranges, shapes, regions and combinations. An error's place is the problem-file key.
    ///
    /// The values of fields are streamed, so they are checked when a solver reads them.
    pub fn build(self) -> Result<Problem> {
        let Self { mut definition, missing, previous, processes } = self;
        if let Some(key) = missing.first() {
            return Err(Error::invalid(*key, "is required"));
        }
        definition.resolve();
        let plan = definition.validate()?;
        let grid = &definition.grid;
        // Asking now spares long passes over a hopeless grid or list of samples.
        let (nodes, held) = (grid.count(Place::Nodes), processes.map_or(1, |count| plan.samples.div_ceil(count)));
        let samples = if held > 1 { format!(" and {held} samples") } else { String::new() };
        let purpose = format!("even the leanest solve with {nodes} nodes{samples}");
        memory::require(&purpose, (nodes as u64).saturating_mul(LEAST_BYTES[0] + LEAST_BYTES[1] * held as u64))?;
        memory::require("the list of samples alone", 16 * plan.samples as u64)?;

        let previous = previous.filter(|previous| previous.grid().same_box(grid));
        let old = previous.as_ref().map(|previous| &*previous.0);
        let [inside, observed, controlled] = match old.filter(|old| same_regions(&old.definition, &definition)) {
            Some(old) => [&old.inside, &old.observed, &old.controlled].map(Arc::clone),
            None => regions(&definition)?,
        };
        let points = match old.filter(|old| old.points.plan() == plan) {
            Some(old) => old.points.clone(),
            None => Arc::new(Points::new(plan)),
        };
        let modes = definition.diffusion.expansion.as_ref().map(|expansion| {
            let unchanged = |old: &&Parts| old.definition.diffusion.expansion.iter().any(|e| e.same_modes(expansion));
            let reused = old.filter(unchanged).and_then(|old| old.modes.clone());
            reused.map_or_else(|| Modes::new(grid, expansion).map(Arc::new), Ok)
        });
        let weights = definition.weights.as_deref().map_or_else(|| points.weights(), normalised);

        let modes = modes.transpose()?;
        let problem = Problem(Arc::new(Parts { definition, inside, observed, controlled, points, weights, modes }));
        if !previous.is_some_and(|previous| previous.same_coefficients(&problem) && previous.same_geometry(&problem)) {
            problem.check_definite()?;
        }
        Ok(problem)
    }
}

/// Scales by the largest weight first, so that the sum cannot overflow.
fn normalised(weights: &[f64]) -> Arc<[f64]> {
    let largest = weights.iter().copied().fold(0.0, f64::max);
    let sum: f64 = weights.iter().map(|weight| weight / largest).sum();
    weights.iter().map(|weight| weight / largest / sum).collect()
}

fn same_regions(a: &Definition, b: &Definition) -> bool {
    let same = |a: &Option<Field>, b: &Option<Field>| match (a, b) {
        (Some(a), Some(b)) => a.same_as(b),
        _ => a.is_none() && b.is_none(),
    };
    same(&a.grid.region, &b.grid.region)
        && same(&a.objective.region, &b.objective.region)
        && same(&a.control.region, &b.control.region)
}

/// The inside, observed and controlled cells.
fn regions(definition: &Definition) -> Result<[Arc<[bool]>; 3]> {
    let grid = &definition.grid;
    let inside = narrow(grid, std::iter::repeat_n(true, grid.count(Place::Cells)).collect(), &grid.region)?;
    let observed = narrow(grid, inside.clone(), &definition.objective.region)?;
    let controlled = narrow(grid, inside.clone(), &definition.control.region)?;
    Ok([inside, observed, controlled])
}

/// Keeps those of `cells` where the region's field is not 0.
fn narrow(grid: &Grid, mut cells: Arc<[bool]>, region: &Option<Field>) -> Result<Arc<[bool]>> {
    let Some(region) = region else { return Ok(cells) };
    let mut values = [0.0; CHUNK];
    for (chunk, kept) in Arc::make_mut(&mut cells).chunks_mut(CHUNK).enumerate() {
        grid.evaluate(region, Place::Cells, (0, &[]), chunk * CHUNK, &mut values[..kept.len()])?;
        for (cell, (kept, &value)) in kept.iter_mut().zip(&values).enumerate() {
            if *kept && value.is_nan() {
                return Err(grid.bad_value(&region.key, Place::Cells, None, chunk * CHUNK + cell, value, "a number"));
            }
            *kept &= value != 0.0;
        }
    }
    if !cells.contains(&true) {
        return Err(Error::invalid(region.key.clone(), "is empty: it is 0 at the centre of every cell of the domain"));
    }
    Ok(cells)
}
