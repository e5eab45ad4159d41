//! What a reader returns: an array, and what it understood of the file.

use crate::base::error::Result;
use crate::io::arrays::gap;
use crate::io::arrays::request::Request;
use crate::problem::array::origin::{Reading, SAMPLE_AXIS, TIME_AXIS};
use crate::problem::array::{Array, Storage};

/// The name of an axis of the grid.
pub(crate) fn axis_name(axis: usize) -> String {
    ["x", "y", "z"].get(axis).map_or_else(|| format!("axis {axis}"), |name| (*name).to_owned())
}

pub(crate) struct Found {
    pub array: Array,
    pub reading: Reading,
    /// Whether its missing values carry their row and column.
    pub gaps_have_places: bool,
}

impl Found {
    /// `array`, from a file whose axes have these lengths and meanings.
    pub fn new(request: &Request, array: Array, shape: Vec<usize>, axes: Vec<String>) -> Self {
        let count = if array.shape().len() > request.grid.len() { array.shape()[0] } else { 1 };
        let reading = Reading { path: request.path.into(), shape, axes, samples: 0..count, ..Reading::default() };
        Self { array, reading, gaps_have_places: false }
    }

    /// An array whose axes are the file's own.
    pub fn as_stored(request: &Request, array: Array) -> Self {
        let (shape, dim) = (array.shape().to_vec(), request.grid.len());
        let axes = (shape.len() > dim).then(|| SAMPLE_AXIS.to_owned()).into_iter().chain((0..dim).map(axis_name));
        Self::new(request, array, shape, axes.collect())
    }

    /// Takes a run of fields apart into samples of so many time steps each.
    pub fn in_steps(self, request: &Request, steps: Option<usize>) -> Self {
        let Some(steps) = steps else { return self };
        let samples = self.reading.samples.len() / steps;
        let mut reading = Reading { samples: 0..samples, ..self.reading.clone() };
        if let Some(at) = reading.axes.iter().position(|axis| axis == SAMPLE_AXIS) {
            reading.shape.splice(at..=at, [samples, steps]);
            reading.axes.insert(at + 1, TIME_AXIS.into());
        }
        let gaps_have_places = self.gaps_have_places;
        Self { array: Array::with_storage([&[samples, steps], request.grid].concat(), self), reading, gaps_have_places }
    }

    pub fn named(mut self, name: &str) -> Self {
        self.reading.name = Some(name.replace(char::is_control, " "));
        self
    }

    pub fn in_format(mut self, format: &str) -> Self {
        self.reading.format = Some(format.into());
        self
    }

    pub fn advising(mut self, advice: impl IntoIterator<Item = String>) -> Self {
        self.reading.advice.extend(advice);
        self
    }

    /// The array, which remembers the rest.
    pub fn into_array(self) -> Array {
        Array::with_storage(self.array.shape().to_vec(), self)
    }
}

impl Storage for Found {
    fn read(&self, start: usize, out: &mut [f64]) -> Result<()> {
        self.array.read(start, out)
    }

    fn resident_bytes(&self) -> u64 {
        self.array.resident_bytes()
    }

    fn readings(&self) -> Vec<Reading> {
        vec![self.reading.clone()]
    }

    fn origin(&self, index: usize) -> Option<String> {
        let place = self.array.value(index).filter(|_| self.gaps_have_places).and_then(gap::place);
        let place = place.map_or(String::new(), |place| format!(", row {}, column {}", place.row, place.column));
        Some(format!("{}{place}", self.reading.path.display()))
    }
}
