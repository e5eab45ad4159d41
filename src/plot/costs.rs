//! The chart of the samples' costs.

use super::axis::{Axis, Ticks, number};
use super::chart::{self, Chart};
use super::colour::{INK, Rgb, SERIES};
use super::figure::Figure;

const BODY: Rgb = [126, 176, 213];
const TAIL: Rgb = [240, 163, 104];
const CVAR: Rgb = [153, 27, 27];

pub(crate) enum Costs<'a> {
    /// Each sample's cost and weight, and the level at which the tail starts.
    Samples { costs: &'a [f64], weights: &'a [f64], level: f64 },
    /// Each polynomial term's share of the mean cost.
    Terms(&'a [f64]),
}

impl Costs<'_> {
    pub(super) fn figure(&self) -> Figure {
        match *self {
            Self::Samples { costs, weights, level } => histogram(costs, weights, level),
            Self::Terms(shares) => chart::history("Mean cost by polynomial term", ["term", "cost"], shares, None),
        }
    }
}

/// The value at risk, and the weight that each sample has in the tail. The sample on its edge counts in part.
fn tail(costs: &[f64], weights: &[f64], level: f64) -> (f64, Vec<f64>) {
    let mut order: Vec<usize> = (0..costs.len()).collect();
    order.sort_unstable_by(|&a, &b| costs[b].total_cmp(&costs[a]));
    let (mut var, mut left, mut parts) = (f64::NAN, 1.0 - level, vec![0.0; costs.len()]);
    for sample in order {
        var = costs[sample];
        parts[sample] = weights[sample].min(left).max(0.0);
        left -= weights[sample];
        if left < -1e-12 {
            break;
        }
    }
    (var, parts)
}

fn histogram(costs: &[f64], weights: &[f64], level: f64) -> Figure {
    let (var, in_tail) = tail(costs, weights, level);
    let weighted = |weights: &[f64]| costs.iter().zip(weights).map(|(cost, weight)| cost * weight).sum::<f64>();
    let (mean, cvar) = (weighted(weights), weighted(&in_tail) / (1.0 - level));

    let range = Axis::covering(costs.iter().copied(), Ticks::Real);
    // An odd count centres the one bar of identical costs.
    let count = ((1.5 * (costs.len() as f64).sqrt()) as usize).clamp(9, 61) | 1;
    let mut bins = vec![[0.0; 2]; count];
    for (sample, &cost) in costs.iter().enumerate().filter(|(_, cost)| cost.is_finite()) {
        let [all, tail] = &mut bins[((range.fraction(cost) * count as f64) as usize).min(count - 1)];
        *all += 100.0 * weights[sample];
        *tail += 100.0 * in_tail[sample];
    }

    let y = Axis::covering(bins.iter().map(|[all, _]| *all).chain([0.0]), Ticks::Real).padded();
    let mut chart = Chart::new("Costs of the samples", (range.padded(), "cost Q"), (y, "probability, %"));
    for (bin, &[all, tail]) in bins.iter().enumerate() {
        let span = [bin, bin + 1].map(|edge| range.at(edge as f64 / count as f64));
        for (height, colour) in [(all, BODY), (tail, TAIL)].into_iter().filter(|(height, _)| *height > 0.0) {
            chart.bar(span, [0.0, height], colour);
        }
    }
    for (name, value, colour) in [("mean", mean, INK), ("VaR", var, SERIES[1]), ("CVaR", cvar, CVAR)] {
        if value.is_finite() {
            chart.mark(value, colour);
            chart.key(&format!("{name} {}", number(value, 4)), colour);
        }
    }
    chart.key(&format!("the worst {}%", number(100.0 * (1.0 - level), 4)), TAIL);
    chart.finish()
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn the_sample_on_the_tails_edge_counts_in_part() {
        let (var, parts) = tail(&[4.0, 0.0, 3.0, 1.0, 2.0], &[0.2; 5], 0.75);
        assert_eq!(var, 3.0);
        assert_relative_eq!(parts[..], [0.2, 0.0, 0.05, 0.0, 0.0], epsilon = 1e-15);
    }
}
