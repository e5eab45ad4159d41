//! The values of fields.

use super::{Tile, tiles};
use crate::problem::formula::{self, Block, Step};
use crate::problem::{Field, FieldData, Grid, Place, Problem};
use crate::{Error, Result, memory};

/// The points evaluated at a time in a pass over the grid.
pub(crate) const CHUNK: usize = 4096;

impl Grid {
    /// Fills `out` with a field's values from flat index `first`. A formula takes `xi`, and an array
    /// with a sample axis `sample`.
    pub(crate) fn evaluate(
        &self,
        field: &Field,
        place: Place,
        (sample, xi): (usize, &[f64]),
        first: usize,
        out: &mut [f64],
    ) -> Result<()> {
        match &field.data {
            FieldData::Number(value) => out.fill(*value),
            FieldData::Formula(formula) => self.run(formula.program(), place, xi, first, out),
            FieldData::Array(array) => {
                let offset = field.sample_axis(self.dim()).map_or(0, |_| sample * self.count(place));
                array.read(offset + first, out)?;
            }
        }
        Ok(())
    }

    fn run(&self, program: &[Step], place: Place, xi: &[f64], first: usize, out: &mut [f64]) {
        let last = self.dim() - 1;
        let row_length = self.length(place, last);
        for Tile { rows, columns, values } in tiles(row_length, first, out) {
            let coordinates = |axis: usize| {
                let at = |index| self.coordinate(place, axis, index);
                let at_row = |row: usize| at(self.indices(place, row * row_length)[axis]);
                match program.contains(&Step::Coordinate(axis)) {
                    false => Block::Scalar(0.0),
                    true if axis == last => Block::PerColumn(columns.clone().map(at).collect()),
                    true => Block::PerRow(rows.clone().map(at_row).collect()),
                }
            };
            formula::run(program, &[0, 1, 2].map(coordinates), xi, columns.len(), values);
        }
    }

    /// The error for a value that is not what is `expected`, such as "finite".
    pub(crate) fn bad_value(
        &self,
        key: &str,
        place: Place,
        sample: Option<usize>,
        flat_index: usize,
        value: f64,
        expected: &str,
    ) -> Error {
        let sample = sample.map_or(String::new(), |sample| format!("sample {sample}, "));
        Error::invalid(
            key,
            format!("must be {expected}, but is {value:?} at {sample}{}", self.describe(place, flat_index)),
        )
    }
}

impl Problem {
    /// Fills `out` with a field's values in one sample, from flat index `first`. Under the Galerkin rule
    /// they are its chaos coefficients of that term. Values are not checked: they may not matter.
    pub(crate) fn evaluate(
        &self,
        field: &Field,
        place: Place,
        sample: usize,
        first: usize,
        out: &mut [f64],
    ) -> Result<()> {
        let Some(chaos) = self.chaos() else {
            let xi = self.0.points.xi(sample, field.variables());
            return self.grid().evaluate(field, place, (sample, &xi), first, out);
        };
        self.affine_piece(field, place, sample, first, out)?;
        if (1..=field.variables()).contains(&sample) {
            let deviation = chaos.deviation();
            out.iter_mut().for_each(|value| *value *= deviation);
        }
        Ok(())
    }

    /// An affine field's value at `xi = 0` for piece 0, or else its slope in `xi<piece>`.
    pub(super) fn affine_piece(
        &self,
        field: &Field,
        place: Place,
        piece: usize,
        first: usize,
        out: &mut [f64],
    ) -> Result<()> {
        match &field.data {
            _ if piece == 0 => self.grid().evaluate(field, place, (0, &vec![0.0; field.variables()]), first, out)?,
            FieldData::Formula(formula) if piece <= formula.variables() => {
                self.grid().run(&formula.slope(piece - 1), place, &[], first, out);
            }
            _ => out.fill(0.0),
        }
        Ok(())
    }

    /// Whether [`evaluate`](Self::evaluate) may differ by sample. Under the Galerkin rule it does for
    /// every field but 0, because a fixed field is all in the first term.
    pub(crate) fn varies(&self, field: &Field) -> bool {
        if self.chaos().is_some() { !field.is_zero() } else { self.is_random(field) }
    }

    /// Whether a field uses `xi` or has a sample axis.
    pub(crate) fn is_random(&self, field: &Field) -> bool {
        field.variables() > 0 || field.sample_axis(self.dim()).is_some()
    }

    /// The error for a field's value that is not what is `expected`, such as "finite".
    pub(crate) fn bad_value(
        &self,
        field: &Field,
        place: Place,
        sample: usize,
        flat_index: usize,
        value: f64,
        expected: &str,
    ) -> Error {
        let sample = (self.chaos().is_none() && self.is_random(field)).then_some(sample);
        self.grid().bad_value(&field.key, place, sample, flat_index, value, expected)
    }

    /// The target's mean over the samples, as a node array. It covers the whole box.
    pub fn mean_target(&self) -> Result<Vec<f64>> {
        let target = self.target();
        let weights = if self.chaos().is_none() && self.is_random(target) { self.weights() } else { &[1.0] };
        let mut mean = memory::zeros("the mean target", self.grid().count(Place::Nodes))?;
        // Serial: the caller's thread pool is not known here.
        for (chunk, mean) in mean.chunks_mut(CHUNK).enumerate() {
            let mut values = vec![0.0; mean.len()];
            for (sample, weight) in weights.iter().enumerate() {
                self.evaluate(target, Place::Nodes, sample, chunk * CHUNK, &mut values)?;
                mean.iter_mut().zip(&values).for_each(|(mean, value)| *mean += weight * value);
            }
        }
        Ok(mean)
    }
}
