//! The checks of a definition that need no pass over its data.

use super::builder::{Definition, Role};
use super::random::PointPlan;
use super::{
    ControlKind, DiffusionKind, Faces, FieldData, Formula, Mass, Place, Rule, Sampling, Space, Transform, limits,
};
use crate::{Error, Result};

fn positive(key: &str, value: f64) -> Result<()> {
    ensure(value > 0.0 && value.is_finite(), key, || format!("must be above 0 and finite, not {value:?}"))
}

fn not_negative(key: &str, value: f64) -> Result<()> {
    ensure(value >= 0.0 && value.is_finite(), key, || format!("must be finite and not negative, not {value:?}"))
}

fn ensure(holds: bool, key: &str, cause: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::invalid(key, cause())) }
}

fn refuse(conflict: bool, key: &str, cause: &str) -> Result<()> {
    if conflict { Err(Error::unsupported(key, cause)) } else { Ok(()) }
}

impl Definition {
    /// Checks everything, and finds what the samples are.
    pub(super) fn validate(&self) -> Result<PointPlan> {
        self.grid.validate()?;
        self.fields().try_for_each(|role| self.check_field(&role))?;
        self.check_equation()?;
        self.check_diffusion()?;
        self.check_objective()?;
        self.check_control()?;
        if self.is_galerkin() {
            self.check_galerkin()?;
        }
        let plan = self.plan_samples()?;
        self.check_weights(plan.samples)?;
        Ok(plan)
    }

    fn is_galerkin(&self) -> bool {
        matches!(self.sampling, Some(Sampling { rule: Rule::Galerkin { .. }, .. }))
    }

    fn check_field(&self, &Role { field, place, may_be_random }: &Role) -> Result<()> {
        if let Some(value) = field.constant() {
            return ensure(value.is_finite(), &field.key, || format!("must be finite, not {value:?}"));
        }
        match &field.data {
            FieldData::Number(_) => Ok(()),
            FieldData::Formula(formula) => self.check_formula(&field.key, formula, may_be_random),
            FieldData::Array(array) => {
                let (found, wanted) = (array.shape(), self.grid.shape(place));
                let per_sample =
                    may_be_random && matches!(found, [samples, rest @ ..] if *samples > 0 && rest == wanted);
                ensure(found == wanted || per_sample, &field.key, || {
                    let points = if place == Place::Cells { "cell" } else { "node (one more than cells on each axis)" };
                    let samples = if may_be_random { ", or that with a leading sample axis" } else { "" };
                    format!("the array has shape {found:?}, but one value per {points} needs {wanted:?}{samples}")
                })
            }
        }
    }

    fn check_formula(&self, key: &str, formula: &Formula, may_be_random: bool) -> Result<()> {
        let (axes, dim) = (formula.axes(), self.grid.dim());
        ensure(axes <= dim, key, || format!("uses {}, but the grid is {dim}D", ["x", "y", "z"][axes - 1]))?;
        let variables = formula.variables();
        ensure(may_be_random || variables == 0, key, || format!("cannot be random, but uses xi{variables}"))
    }

    fn check_faces(&self, table: &str, faces: &Faces) -> Result<()> {
        if let Some(sides) = &faces.sides {
            let (key, dim) = (format!("{table}.sides"), self.grid.dim());
            ensure(!sides.is_empty(), &key, || "is empty; leave it out to pick every side".into())?;
            for side in sides {
                ensure(side.axis() < dim, &key, || format!("a {dim}D grid has no side \"{side}\""))?;
            }
        }
        faces.condition.iter().try_for_each(|formula| self.check_formula(&format!("{table}.where"), formula, false))
    }

    fn check_equation(&self) -> Result<()> {
        not_negative("equation.reaction", self.reaction.constant().unwrap_or(0.0))?;
        for (index, boundary) in self.boundaries.iter().enumerate() {
            self.check_faces(&format!("boundary[{index}]"), &boundary.faces)?;
            not_negative(&format!("boundary[{index}].coefficient"), boundary.coefficient)?;
        }
        Ok(())
    }

    fn check_diffusion(&self) -> Result<()> {
        let (diffusion, dim) = (&self.diffusion, self.grid.dim());
        positive("diffusion.scale", diffusion.scale)?;
        if let Some(factors) = &diffusion.anisotropy {
            let key = "diffusion.anisotropy";
            ensure(factors.len() == dim, key, || format!("needs one factor per axis ({dim}), not {}", factors.len()))?;
            factors.iter().try_for_each(|&factor| positive(key, factor))?;
        }
        if let Some(expansion) = &diffusion.expansion {
            not_negative("diffusion.variance", expansion.variance)?;
            positive("diffusion.correlation_length", expansion.correlation_length)?;
            let (modes, most) = (expansion.modes, limits::VARIABLES.min(self.grid.count(Place::Cells)));
            ensure((1..=most).contains(&modes), "diffusion.modes", || {
                format!("must be 1 to {most} (at most one per cell, and {}), not {modes}", limits::VARIABLES)
            })?;
        }
        let twice = diffusion.kind == DiffusionKind::Lognormal && diffusion.transform != Transform::None;
        refuse(twice, "diffusion.transform", "does not apply to kind = \"lognormal\", which is an exponential already")
    }

    fn check_objective(&self) -> Result<()> {
        let objective = &self.objective;
        not_negative("objective.variance_weight", objective.variance_weight)?;
        if let Some(level) = objective.level {
            let cause = || format!("must be at least 0 and below 1, such as 0.95, not {level:?}");
            ensure((0.0..1.0).contains(&level), "objective.level", cause)?;
        }
        if let Some(smoothing) = objective.smoothing {
            positive("objective.smoothing", smoothing)?;
            refuse(!objective.cvar, "objective.smoothing", "applies to risk = \"cvar\" only")?;
        }
        let both = objective.cvar && objective.variance_weight > 0.0;
        refuse(both, "objective.variance_weight", "is not supported with risk = \"cvar\"")
    }

    fn check_control(&self) -> Result<()> {
        let control = &self.control;
        positive("control.cost", control.cost)?;
        not_negative("control.l1", control.l1)?;
        self.check_faces("control", &control.faces)?;
        let constant = |bound: &Option<super::Field>| bound.as_ref()?.constant();
        if let (Some(lower), Some(upper)) = (constant(&control.lower), constant(&control.upper)) {
            ensure(lower <= upper, "control.lower", || format!("{lower:?} is above control.upper, {upper:?}"))?;
        }

        let (on_faces, local, h1) =
            (control.kind != ControlKind::Distributed, control.region.is_some(), control.space == Space::H1);
        refuse(on_faces && local, "control.region", "applies to a distributed control only; use `sides` and `where`")?;
        refuse(h1 && on_faces, "control.space", "\"h1\" is supported for a distributed control only")?;
        refuse(h1 && local, "control.region", "is not supported with space = \"h1\"")?;
        refuse(control.stochastic && !self.is_galerkin(), "control.stochastic", "needs sampling.rule = \"galerkin\"")?;
        let sparse_dirichlet = control.l1 > 0.0 && control.kind == ControlKind::Dirichlet;
        refuse(sparse_dirichlet, "control.l1", "is not supported with a Dirichlet control")?;

        let nonsmooth = [
            ("control.lower", control.lower.is_some()),
            ("control.upper", control.upper.is_some()),
            ("control.l1", control.l1 > 0.0),
        ];
        let Some((key, _)) = nonsmooth.into_iter().find(|&(_, given)| given) else { return Ok(()) };
        refuse(h1, key, "is not supported with space = \"h1\"")?;
        refuse(control.stochastic, key, "is not supported with a stochastic control")?;
        let cause = "is not supported with both risk = \"cvar\" and consistent mass; use grid.mass = \"lumped\"";
        refuse(self.objective.cvar && self.grid.mass == Mass::Consistent, key, cause)
    }

    fn check_galerkin(&self) -> Result<()> {
        let needs = |what: &str| {
            format!("{what}, but sampling.rule = \"galerkin\" needs data that are affine in xi; use rule = \"gauss\"")
        };
        let diffusion = &self.diffusion;
        refuse(self.objective.cvar, "objective.risk", "\"cvar\" is not supported with sampling.rule = \"galerkin\"")?;
        refuse(self.weights.is_some(), "diffusion.weights", "do not apply to sampling.rule = \"galerkin\"")?;
        refuse(diffusion.kind == DiffusionKind::Lognormal, "diffusion.kind", &needs("\"lognormal\" is not affine"))?;
        refuse(diffusion.kind == DiffusionKind::Samples, "diffusion.kind", &needs("\"samples\" are not affine"))?;
        let random = diffusion.expansion.is_some() || diffusion.base.variables() > 0;
        refuse(random && diffusion.transform != Transform::None, "diffusion.transform", &needs("is not affine"))?;
        let cause = "cannot be random with sampling.rule = \"galerkin\"; use rule = \"gauss\"";
        refuse(self.reaction.variables() > 0, "equation.reaction", cause)?;
        for Role { field, .. } in self.fields() {
            refuse(field.sample_axis(self.grid.dim()).is_some(), &field.key, &needs("is given per sample"))?;
            let nonlinear = matches!(&field.data, FieldData::Formula(formula) if !formula.is_affine());
            refuse(nonlinear, &field.key, &needs("the formula is not affine"))?;
        }
        // The constant alone cannot hold the target's variance, which is part of the objective.
        let constant_only = self.sampling.is_some_and(|sampling| sampling.rule == Rule::Galerkin { degree: 0 });
        refuse(
            constant_only && self.objective.target.variables() > 0,
            "sampling.degree",
            "a random target needs 1 or more",
        )
    }

    /// The rule sets the number of samples or, without one, the arrays do. All must agree.
    fn plan_samples(&self) -> Result<PointPlan> {
        let modes = self.diffusion.expansion.as_ref().map_or(0, |expansion| expansion.modes);
        let uses = self.fields().map(|role| (role.field.variables(), &*role.field.key)).chain([(modes, "diffusion")]);
        let (variables, user) = uses.max_by_key(|&(variables, _)| variables).unwrap_or_default();
        let mut stacks = self
            .fields()
            .filter_map(|role| Some((role.field.sample_axis(self.grid.dim())?, &*role.field.key)))
            .peekable();

        let (plan, origin) = match self.sampling {
            Some(sampling) => {
                let unused = variables == 0 && self.diffusion.kind == DiffusionKind::Samples;
                refuse(unused, "sampling", "has no effect: the samples are given and no formula uses xi; remove it")?;
                (PointPlan::of_rule(sampling, variables)?, "the sampling rule")
            }
            None => {
                ensure(variables == 0, "sampling", || {
                    format!("is required, because {user} is random; for example rule = \"sobol\" with samples = 256")
                })?;
                let (samples, key) = stacks.peek().copied().unwrap_or((1, ""));
                ensure(samples <= limits::SAMPLES, key, || {
                    format!("has {samples} samples; the limit is {}", limits::SAMPLES)
                })?;
                (PointPlan::given(samples), key)
            }
        };
        for (samples, key) in stacks {
            let cause = || format!("the array has {samples} samples, but {origin} has {}", plan.samples);
            ensure(samples == plan.samples, key, cause)?;
        }
        Ok(plan)
    }

    fn check_weights(&self, samples: usize) -> Result<()> {
        let (Some(weights), key) = (&self.weights, "diffusion.weights") else { return Ok(()) };
        ensure(weights.len() == samples, key, || format!("has {} weights for {samples} samples", weights.len()))?;
        for (sample, weight) in weights.iter().enumerate() {
            let cause = || format!("must be finite and not negative, but sample {sample} has {weight:?}");
            ensure(*weight >= 0.0 && weight.is_finite(), key, cause)?;
        }
        ensure(weights.iter().any(|&weight| weight > 0.0), key, || "are all 0".into())
    }
}
