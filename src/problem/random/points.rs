//! The values of the random variables in each sample, made on demand.

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::base::error::{Error, Result};
use crate::problem::definition::sampling::{Distribution, Rule, Sampling};
use crate::problem::limits;
use crate::problem::random::chaos::Chaos;
use crate::problem::random::gauss::GaussRule;
use crate::problem::random::sobol::Sobol;
use crate::problem::random::{normal, unit_interval};

/// All that decides the samples' variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PointPlan {
    sampling: Option<Sampling>,
    variables: usize,
    pub(crate) samples: usize,
}

impl PointPlan {
    /// Samples that come from arrays, without variables.
    pub(crate) fn given(samples: usize) -> Self {
        Self { sampling: None, variables: 0, samples }
    }

    /// The samples that even the leanest solve holds. Of polynomial terms, factors need only those that the data have.
    pub(crate) fn least_held(&self) -> usize {
        let is_galerkin = self.sampling.as_ref().is_some_and(|sampling| matches!(sampling.rule, Rule::Galerkin { .. }));
        if is_galerkin { self.samples.min(1 + self.variables) } else { self.samples }
    }

    /// Counts a rule's samples, and refuses too many.
    pub(crate) fn of_rule(sampling: Sampling, variables: usize) -> Result<Self> {
        let within = |key: &str, value: usize, least: usize, most: usize| match (least..=most).contains(&value) {
            true => Ok(value),
            false => Err(Error::invalid(key, format!("must be {least} to {most}, not {value}"))),
        };
        let samples = match sampling.rule {
            Rule::MonteCarlo { samples, .. } | Rule::Sobol { samples, .. } => {
                within("sampling.samples", samples, 1, limits::SAMPLES)?
            }
            Rule::Gauss { points } => {
                within("sampling.points", points, 1, limits::GAUSS_POINTS)?;
                points.checked_pow(variables as u32).filter(|&samples| samples <= limits::SAMPLES).ok_or_else(|| {
                    let cause = format!(
                        "{points} points in each of {variables} variables make {points}^{variables} samples; \
                         the limit is {}. Use rule = \"sobol\"",
                        limits::SAMPLES
                    );
                    Error::invalid("sampling.points", cause)
                })?
            }
            Rule::Galerkin { degree } => {
                within("sampling.degree", degree, 0, limits::CHAOS_DEGREE)?;
                let terms = (1..=degree).fold(1.0, |terms, k| terms * (variables + k) as f64 / k as f64);
                if terms > limits::CHAOS_TERMS as f64 {
                    let cause = format!(
                        "degree {degree} in {variables} variables makes {terms:.2e} terms; the limit is {}. \
                         Use rule = \"sobol\"",
                        limits::CHAOS_TERMS
                    );
                    return Err(Error::invalid("sampling.degree", cause));
                }
                terms as usize
            }
        };
        Ok(Self { sampling: Some(sampling), variables, samples })
    }
}

enum Generator {
    Given,
    Gauss(GaussRule),
    MonteCarlo { key: [u8; 32] },
    Sobol(Sobol),
    Galerkin(Chaos),
}

/// A plan with the tables that its rule needs.
pub(crate) struct Points {
    plan: PointPlan,
    generator: Generator,
}

impl Points {
    pub(crate) fn new(plan: PointPlan) -> Self {
        let generator = match plan.sampling.map(|sampling| (sampling.rule, sampling.distribution)) {
            None => Generator::Given,
            Some((Rule::Gauss { points }, distribution)) => Generator::Gauss(GaussRule::new(distribution, points)),
            Some((Rule::MonteCarlo { seed, .. }, _)) => {
                let mut key = [0; 32];
                key[..8].copy_from_slice(&seed.to_le_bytes());
                Generator::MonteCarlo { key }
            }
            Some((Rule::Sobol { seed, .. }, _)) => Generator::Sobol(Sobol::new(plan.variables, seed)),
            Some((Rule::Galerkin { degree }, distribution)) => {
                Generator::Galerkin(Chaos::new(distribution, plan.variables, degree))
            }
        };
        Self { plan, generator }
    }

    pub(crate) fn plan(&self) -> PointPlan {
        self.plan
    }

    pub(crate) fn chaos(&self) -> Option<&Chaos> {
        if let Generator::Galerkin(chaos) = &self.generator { Some(chaos) } else { None }
    }

    /// The first `count` variables of a sample.
    pub(crate) fn xi(&self, sample: usize, count: usize) -> Vec<f64> {
        let from_bits = |bits: u64| match self.plan.sampling.map(|sampling| sampling.distribution) {
            Some(Distribution::Uniform) => 2.0 * unit_interval(bits) - 1.0,
            _ => normal::quantile(unit_interval(bits)),
        };
        match &self.generator {
            _ if count == 0 => Vec::new(),
            Generator::Given | Generator::Galerkin(_) => vec![0.0; count],
            Generator::Gauss(rule) => {
                let (mut xi, mut rest, base) = (vec![0.0; self.plan.variables], sample, rule.nodes.len());
                xi.iter_mut().rev().for_each(|xi| (*xi, rest) = (rule.nodes[rest % base], rest / base));
                xi.truncate(count);
                xi
            }
            Generator::MonteCarlo { key } => {
                let mut stream = ChaCha8Rng::from_seed(*key);
                stream.set_stream(sample as u64);
                (0..count).map(|_| from_bits(stream.next_u64())).collect()
            }
            Generator::Sobol(sobol) => {
                (0..count).map(|variable| from_bits(sobol.bits(sample as u32, variable))).collect()
            }
        }
    }

    /// The rule's own weights.
    pub(crate) fn weights(&self) -> Arc<[f64]> {
        let samples = self.plan.samples;
        match &self.generator {
            Generator::Gauss(rule) => {
                let refine = |coarse: Vec<f64>, _| {
                    let mut fine = Vec::with_capacity(coarse.len() * rule.weights.len());
                    coarse.iter().for_each(|a| fine.extend(rule.weights.iter().map(|b| a * b)));
                    fine
                };
                (0..self.plan.variables).fold(vec![1.0], refine).into()
            }
            Generator::Galerkin(_) => std::iter::repeat_n(1.0, samples).collect(),
            _ => std::iter::repeat_n(1.0 / samples as f64, samples).collect(),
        }
    }

    pub(crate) fn resident_bytes(&self) -> usize {
        self.chaos().map_or(0, Chaos::resident_bytes)
    }
}
