//! The box, its cells and the region.

use super::{Field, Place};
use crate::api::choices;
use crate::problem::limits;
use crate::{Error, Result};

choices! {
    /// How every mass matrix is formed.
    Mass {
        /// Row sums of the consistent matrix, on the diagonal.
        Lumped = "lumped",
        /// Exact integrals of the linear elements.
        Consistent = "consistent",
    }
}

/// A box in one to three dimensions, split into equal cells.
#[derive(Clone, Debug)]
#[must_use]
pub struct Grid {
    pub(crate) cells: Vec<usize>,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    pub(crate) region: Option<Field>,
    pub(crate) mass: Mass,
}

impl Grid {
    /// The unit box with this many cells along x, y and z, and lumped mass.
    pub fn new(cells: &[usize]) -> Self {
        let dim = cells.len();
        Self { cells: cells.to_vec(), lower: vec![0.0; dim], upper: vec![1.0; dim], region: None, mass: Mass::Lumped }
    }

    /// Sets the box's lowest and highest corner.
    pub fn bounds(self, lower: &[f64], upper: &[f64]) -> Self {
        Self { lower: lower.to_vec(), upper: upper.to_vec(), ..self }
    }

    /// Switches off the cells where this cell field is 0.
    pub fn region(self, region: impl Into<Field>) -> Self {
        Self { region: Some(region.into()), ..self }
    }

    /// Chooses the mass matrices.
    pub fn mass(self, mass: Mass) -> Self {
        Self { mass, ..self }
    }

    pub(crate) fn dim(&self) -> usize {
        self.cells.len()
    }

    pub(crate) fn length(&self, place: Place, axis: usize) -> usize {
        self.cells[axis] + usize::from(place == Place::Nodes)
    }

    pub(crate) fn shape(&self, place: Place) -> Vec<usize> {
        (0..self.dim()).map(|axis| self.length(place, axis)).collect()
    }

    pub(crate) fn count(&self, place: Place) -> usize {
        (0..self.dim()).map(|axis| self.length(place, axis)).product()
    }

    pub(crate) fn spacing(&self, axis: usize) -> f64 {
        (self.upper[axis] - self.lower[axis]) / self.cells[axis] as f64
    }

    /// The position of a node or a cell's centre along one axis. The last node is on the box exactly.
    pub(crate) fn coordinate(&self, place: Place, axis: usize, index: usize) -> f64 {
        let node = |i: usize| {
            if i == self.cells[axis] { self.upper[axis] } else { i as f64 * self.spacing(axis) + self.lower[axis] }
        };
        match place {
            Place::Nodes => node(index),
            Place::Cells => (node(index) + node(index + 1)) / 2.0,
        }
    }

    /// The indices along each axis of a flat index; 0 beyond the dimension.
    pub(crate) fn indices(&self, place: Place, mut flat: usize) -> [usize; 3] {
        let mut indices = [0; 3];
        for axis in (0..self.dim()).rev() {
            let length = self.length(place, axis);
            (flat, indices[axis]) = (flat / length, flat % length);
        }
        indices
    }

    /// Names a cell or node for a message: `cell [3, 0] (x = 0.875, y = 0.125)`.
    pub(crate) fn describe(&self, place: Place, flat: usize) -> String {
        let indices = &self.indices(place, flat)[..self.dim()];
        let coordinate = |(axis, &index): (usize, &usize)| {
            format!("{} = {:?}", ["x", "y", "z"][axis], self.coordinate(place, axis, index) as f32)
        };
        let position: Vec<_> = indices.iter().enumerate().map(coordinate).collect();
        format!("{} {indices:?} ({})", if place == Place::Cells { "cell" } else { "node" }, position.join(", "))
    }

    pub(crate) fn same_box(&self, other: &Self) -> bool {
        (&self.cells, &self.lower, &self.upper) == (&other.cells, &other.lower, &other.upper)
    }

    /// Checks the counts and the box, after which sizes cannot overflow.
    pub(crate) fn validate(&self) -> Result<()> {
        let (dim, cells) = (self.dim(), &self.cells);
        if !(1..=3).contains(&dim) {
            return Err(Error::invalid("grid.cells", format!("needs one, two or three counts, not {dim}")));
        }
        if cells.contains(&0) {
            return Err(Error::invalid("grid.cells", format!("every axis needs at least one cell, not {cells:?}")));
        }
        let nodes: f64 = cells.iter().map(|&count| count as f64 + 1.0).product();
        if nodes > limits::NODES as f64 {
            let cause = format!("{cells:?} cells have {nodes:.2e} nodes; the limit is {}", limits::NODES);
            return Err(Error::invalid("grid.cells", cause));
        }
        for (key, corner) in [("grid.lower", &self.lower), ("grid.upper", &self.upper)] {
            if corner.len() != dim || !corner.iter().all(|value| value.is_finite()) {
                return Err(Error::invalid(key, format!("needs one finite number per axis ({dim}), not {corner:?}")));
            }
        }
        for (axis, count) in cells.iter().enumerate() {
            let (lower, upper, spacing) = (self.lower[axis], self.upper[axis], self.spacing(axis));
            if upper <= lower {
                let cause = format!("must be above grid.lower on each axis, but {upper:?} is not above {lower:?}");
                return Err(Error::invalid("grid.upper", cause));
            }
            if !spacing.is_normal() || spacing < 4.0 * f64::EPSILON * lower.abs().max(upper.abs()) {
                let cause = format!("f64 cannot split {lower:?} to {upper:?} into {count} cells");
                return Err(Error::invalid("grid.upper", cause + "; shift or rescale the box"));
            }
        }
        Ok(())
    }
}
