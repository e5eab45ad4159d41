//! The weights by which a point or a segment loads the nodes, or reads them.

use std::collections::BTreeMap;

use crate::base::error::{Error, Result};
use crate::problem::definition::devices::{Site, quoted};
use crate::problem::definition::field::Place;
use crate::problem::definition::grid::{AXIS_NAMES, Grid};
use crate::problem::definition::whole::Definition;

/// A point is on a face if it is this near, as a share of the box's coordinates. A sum of widths is no more accurate.
const ON_FACE: f64 = 1e-13;
/// The two points of the Gauss rule on [0, 1], which is exact for the product of three linear functions.
const GAUSS_POINTS: [f64; 2] = [0.211_324_865_405_187_13, 0.788_675_134_594_812_9];

/// Flat indices into a node array, in order, with weights that sum to 1.
pub(crate) type Weights = Vec<(usize, f64)>;

pub(crate) struct Placements {
    /// Empty for an actuator with a shape.
    pub actuators: Vec<Weights>,
    pub sensors: Vec<Weights>,
}

struct Cells<'a> {
    grid: &'a Grid,
    inside: &'a [bool],
    /// Where the cells begin and end along each axis.
    faces: Vec<Vec<f64>>,
}

impl Placements {
    pub fn new(definition: &Definition, inside: &[bool]) -> Result<Self> {
        let (grid, actuators, sensors) = (&definition.grid, &definition.control.actuators, &definition.sensors);
        let faces = |axis: usize| (0..=grid.cells[axis]).map(|face| grid.face_coordinate(axis, face)).collect();
        let axes = if actuators.len() + sensors.len() > 0 { grid.dim() } else { 0 };
        let cells = Cells { grid, inside, faces: (0..axes).map(faces).collect() };
        let place = |table: &str, index: usize, name: &str, site: Option<&Site>| match site {
            None => Ok(Vec::new()),
            Some(site) => cells.weights(site).ok_or_else(|| cells.outside(format!("{table}[{index}].at"), name, site)),
        };
        let actuators =
            actuators.iter().enumerate().map(|(index, own)| place("actuator", index, &own.name, own.site()));
        let sensors = sensors.iter().enumerate().map(|(index, own)| place("sensor", index, &own.name, Some(&own.site)));
        Ok(Self { actuators: actuators.collect::<Result<_>>()?, sensors: sensors.collect::<Result<_>>()? })
    }
}

impl Cells<'_> {
    fn slack(&self, axis: usize) -> f64 {
        ON_FACE * self.grid.lower[axis].abs().max(self.grid.upper[axis].abs())
    }

    /// The cells along an axis that hold a coordinate or touch it.
    fn touched(&self, axis: usize, coordinate: f64) -> std::ops::Range<usize> {
        let (faces, slack) = (&self.faces[axis], self.slack(axis));
        let first = faces[1..].partition_point(|&end| end < coordinate - slack);
        first..faces[..faces.len() - 1].partition_point(|&start| start <= coordinate + slack)
    }

    /// The highest inside cell that holds a point or touches it.
    fn holding(&self, point: &[f64]) -> Option<Vec<usize>> {
        let mut cells = vec![Vec::new()];
        for (axis, &coordinate) in point.iter().enumerate() {
            let longer = |cell: Vec<usize>| self.touched(axis, coordinate).map(move |at| [&cell[..], &[at]].concat());
            cells = cells.into_iter().flat_map(longer).collect();
        }
        cells.into_iter().rev().find(|cell| self.inside[self.flat(Place::Cells, cell.iter().copied())])
    }

    fn flat(&self, place: Place, indices: impl Iterator<Item = usize>) -> usize {
        indices.enumerate().fold(0, |flat, (axis, index)| flat * self.grid.length(place, axis) + index)
    }

    /// Shares out a point's weight among the nodes of its cell.
    fn spread(&self, cell: &[usize], point: &[f64], weight: f64, weights: &mut BTreeMap<usize, f64>) {
        if !self.grid.is_at_corners(Place::Nodes) {
            *weights.entry(self.flat(Place::Nodes, cell.iter().copied())).or_default() += weight;
            return;
        }
        let fraction = |axis: usize| match self.faces[axis][cell[axis]..] {
            [start, ..] if point[axis] <= start + self.slack(axis) => 0.0,
            [start, end, ..] if point[axis] < end - self.slack(axis) => (point[axis] - start) / (end - start),
            _ => 1.0,
        };
        for corner in 0..1usize << cell.len() {
            let (axes, step) = (0..cell.len(), |axis: usize| corner >> axis & 1);
            let hat = |axis| if step(axis) == 1 { fraction(axis) } else { 1.0 - fraction(axis) };
            let node = self.flat(Place::Nodes, axes.clone().map(|axis| cell[axis] + step(axis)));
            *weights.entry(node).or_default() += weight * axes.map(hat).product::<f64>();
        }
    }

    /// `None` if no part of the site is inside the region.
    fn weights(&self, Site { at, to }: &Site) -> Option<Weights> {
        let (to, mut cuts, mut weights) = (to.as_ref().unwrap_or(at), vec![0.0, 1.0], BTreeMap::new());
        let point = |along: f64| at.iter().zip(to).map(|(at, to)| at + along * (to - at)).collect::<Vec<f64>>();
        for (axis, faces) in self.faces.iter().enumerate() {
            let (length, slack) = (to[axis] - at[axis], self.slack(axis));
            let crossed =
                |face: &&f64| at[axis].min(to[axis]) + slack < **face && **face < at[axis].max(to[axis]) - slack;
            cuts.extend(faces.iter().filter(crossed).map(|face| (face - at[axis]) / length));
        }
        cuts.sort_by(f64::total_cmp);
        for piece in cuts.windows(2).filter(|piece| piece[1] > piece[0]) {
            let length = piece[1] - piece[0];
            let Some(cell) = self.holding(&point(piece[0] + 0.5 * length)) else { continue };
            for along in GAUSS_POINTS {
                self.spread(&cell, &point(piece[0] + along * length), length, &mut weights);
            }
        }
        let total: f64 = weights.values().sum();
        let shares =
            weights.into_iter().filter(|(_, weight)| *weight > 0.0).map(|(node, weight)| (node, weight / total));
        (total > 0.0).then(|| shares.collect())
    }

    fn outside(&self, key: String, name: &str, Site { at, to }: &Site) -> Error {
        let place = to.as_ref().map_or(format!("at {at:?}"), |to| format!("from {at:?} to {to:?}"));
        let misses = |&axis: &usize| {
            let other = to.as_ref().unwrap_or(at)[axis];
            at[axis].max(other) < self.grid.lower[axis] || at[axis].min(other) > self.grid.upper[axis]
        };
        let cause = match (0..at.len()).find(misses) {
            Some(axis) => {
                let (lower, upper) = (self.grid.lower[axis], self.grid.upper[axis]);
                format!("the grid, whose {} runs from {lower:?} to {upper:?}", AXIS_NAMES[axis])
            }
            None => "the region".into(),
        };
        Error::invalid(key, format!("{} {place} lies outside {cause}", quoted(name)))
    }
}
