//! The control's bounds and 1-norm, and the pointwise map that they define.

use crate::discrete::{Mesh, Operators, Units};
use crate::problem::Place;
use crate::{ActiveSet, Error, Field, Problem, Result};

/// Which piece of the pointwise map a node is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Piece {
    Lower,
    Upper,
    Zero,
    /// Free, with the 1-norm's slope of this sign.
    Free(i8),
}

pub(crate) struct Bounds {
    /// The nodes that carry a control. The other arrays follow this one.
    pub(super) nodes: Vec<usize>,
    /// The scaled lower and upper bounds.
    pub(super) limits: Vec<[f64; 2]>,
    /// The same in the user's units, so that a result is feasible to the bit.
    given: Vec<[f64; 2]>,
    given_l1: f64,
    pub(super) l1: f64,
}

impl Bounds {
    pub fn new(problem: &Problem, mesh: &Mesh, operators: &Operators) -> Result<Option<Self>> {
        let control = problem.control();
        if control.lower.is_none() && control.upper.is_none() && control.l1 == 0.0 {
            return Ok(None);
        }
        let read = |field: &Option<Field>, none: f64| {
            let mut values = vec![none; mesh.box_len()];
            field.iter().try_for_each(|field| problem.evaluate(field, Place::Nodes, 0, 0, &mut values)).map(|()| values)
        };
        let (lower, upper) = (read(&control.lower, f64::NEG_INFINITY)?, read(&control.upper, f64::INFINITY)?);
        let (support, mut bounds) = (operators.support(), Self::scaled(Vec::new(), Vec::new(), 0.0));
        for (index, node) in mesh.lattice.box_nodes().enumerate().filter(|(_, node)| support[*node] != 0.0) {
            let (low, high) = (lower[index], upper[index]);
            for (field, value, wrong) in
                [(&control.lower, low, f64::INFINITY), (&control.upper, high, f64::NEG_INFINITY)]
            {
                if let Some(field) = field.as_ref().filter(|_| value.is_nan() || value == wrong) {
                    return Err(problem.bad_value(
                        field,
                        Place::Nodes,
                        0,
                        index,
                        value,
                        "a number that some control meets",
                    ));
                }
            }
            if low > high {
                let cause = format!("is {low}, above control.upper, which is {high}, at {}", mesh.describe_node(node));
                return Err(Error::invalid("control.lower", cause));
            }
            bounds.nodes.push(node);
            bounds.given.push([low, high]);
        }
        Ok(Some(Self { given_l1: control.l1, ..bounds }))
    }

    /// Bounds that are never shown to the user.
    pub(super) fn scaled(nodes: Vec<usize>, limits: Vec<[f64; 2]>, l1: f64) -> Self {
        Self { nodes, limits, l1, given: Vec::new(), given_l1: 0.0 }
    }

    /// The largest size that the bounds force on the control, in the user's units.
    pub fn least_size(&self) -> f64 {
        self.given.iter().fold(0.0, |size, [low, high]| size.max(*low).max(-high))
    }

    pub fn scale(&mut self, units: &Units) {
        self.limits =
            self.given.iter().map(|pair| pair.map(|bound| bound / units.state / units.control_per_state())).collect();
        self.l1 = units.l1(self.given_l1);
    }

    /// The control at the `index`th node for a demand, and its piece. `cost` scales the 1-norm as it does the demand.
    pub(super) fn project(&self, index: usize, demand: f64, cost: f64) -> (f64, Piece) {
        let ([low, high], shrink) = (self.limits[index], self.l1 / cost);
        let (value, piece) = match demand {
            _ if shrink == 0.0 => (demand, Piece::Free(0)),
            _ if demand > shrink => (demand - shrink, Piece::Free(1)),
            _ if demand < -shrink => (demand + shrink, Piece::Free(-1)),
            _ => (0.0, Piece::Zero),
        };
        match value {
            _ if value < low || low == high => (low, Piece::Lower),
            _ if value > high => (high, Piece::Upper),
            _ => (value, piece),
        }
    }

    /// The gate and the control rows' values of a Newton step, by stored node.
    pub(super) fn rows(&self, pieces: &[Piece], cost: f64, nodes: usize) -> (Vec<f64>, Vec<f64>) {
        let (mut gate, mut values) = (vec![0.0; nodes], vec![0.0; nodes]);
        for ((&node, piece), [low, high]) in self.nodes.iter().zip(pieces).zip(&self.limits) {
            (gate[node], values[node]) = match *piece {
                Piece::Lower => (0.0, *low),
                Piece::Upper => (0.0, *high),
                Piece::Zero => (0.0, 0.0),
                Piece::Free(sign) => (1.0, -f64::from(sign) * self.l1 / cost),
            };
        }
        (gate, values)
    }

    /// Moves a scaled control to the nearest feasible one.
    pub fn clip(&self, control: &mut [f64]) {
        self.nodes
            .iter()
            .zip(&self.limits)
            .for_each(|(&node, [low, high])| control[node] = control[node].clamp(*low, *high));
    }

    /// The weighted 1-norm of a scaled control.
    pub fn penalty(&self, control: &[f64], operators: &Operators) -> f64 {
        let norm: f64 = self.nodes.iter().map(|&node| operators.load.leak[node] * control[node].abs()).sum();
        if norm == 0.0 { 0.0 } else { self.l1 * norm }
    }

    /// Puts `control`, which is `scaled` in the user's units, exactly on the bounds that it is on or beyond.
    pub fn finish(&self, scaled: &[f64], control: &mut [f64]) -> ActiveSet {
        let mut counts = [0.0; 3];
        for ((&node, limits), &[low, high]) in self.nodes.iter().zip(&self.limits).zip(&self.given) {
            let value = if scaled[node] <= limits[0] {
                low
            } else if scaled[node] >= limits[1] {
                high
            } else {
                control[node].clamp(low, high)
            };
            control[node] = value;
            counts
                .iter_mut()
                .zip([low, high, 0.0])
                .for_each(|(count, mark)| *count += f64::from(u8::from(value == mark)));
        }
        let [lower, upper, zero] = counts.map(|count| count / self.nodes.len() as f64);
        ActiveSet { lower, upper, zero }
    }
}
