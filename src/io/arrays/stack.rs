//! Samples that lie in a file each, or in one for each layer.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::base::error::Result;
use crate::base::memory;
use crate::io::arrays::format;
use crate::io::arrays::request::Request;
use crate::io::arrays::source::{ArraySource, Holds, Loading};
use crate::problem::array::origin::Reading;
use crate::problem::array::selected::by_sample;
use crate::problem::array::{Array, Storage, value_count};

/// What each file of a list holds.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    /// One of so many layers of a field, which is all of it if that is 1.
    Layer(usize),
    /// A sample's field at each of so many time steps.
    Steps(usize),
}

/// Whether the first file of a list has a field for each time step.
pub(crate) fn has_steps(request: &Request, steps: usize) -> bool {
    let request = Request { holds: Holds::Fields, ..*request };
    steps > 1 && format::read(&request).is_ok_and(|found| found.reading.samples.len() == steps)
}

/// An array from the files of `source`, which are no globs.
pub(crate) fn read(request: &Request, source: ArraySource, part: Part, loading: Loading) -> Result<Array> {
    let (layers, steps) = match part {
        Part::Layer(layers) => (layers, None),
        Part::Steps(steps) => (1, Some(steps)),
    };
    let samples = source.files.len() / layers;
    let shape =
        [if samples > 1 { std::slice::from_ref(&samples) } else { &[] }, steps.as_slice(), request.grid].concat();
    if value_count(&shape).is_none() {
        return Err(request.invalid("the files hold more values than can be indexed"));
    }
    let part_shape = request.grid[..request.grid.len() - usize::from(layers > 1)].to_vec();
    let stack =
        Stack { parts: source.files.iter().map(|_| Mutex::new(None)).collect(), source, part_shape, layers, steps };
    if loading == Loading::AtOnce {
        stack.open_all()?;
    }
    Ok(Array::with_storage(shape, stack))
}

struct Stack {
    source: ArraySource,
    /// What each file holds, once it has been opened.
    parts: Vec<Mutex<Option<Array>>>,
    part_shape: Vec<usize>,
    layers: usize,
    steps: Option<usize>,
}

impl Stack {
    fn slot(&self, file: usize) -> MutexGuard<'_, Option<Array>> {
        self.parts[file].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn part(&self, file: usize) -> Result<Array> {
        let mut slot = self.slot(file);
        if let Some(part) = &*slot {
            return Ok(part.clone());
        }
        let request =
            Request { listed: true, ..Request::new(&self.source.files[file], &self.source, &self.part_shape) };
        let request = Request { sample_axis: self.steps.is_some(), holds: Holds::Fields, ..request };
        let found = format::read(&request)?;
        let fields = found.reading.samples.len();
        if let Some(steps) = self.steps.filter(|&steps| steps != fields) {
            return Err(
                request.invalid(format!("has {fields} fields, but the first file has one for each of {steps} steps"))
            );
        }
        Ok(slot.insert(found.into_array()).clone())
    }

    fn open_all(&self) -> Result<()> {
        let (count, mut memory_checked) = (self.parts.len(), false);
        for (index, path) in self.source.files.iter().enumerate() {
            let bytes = self.part(index)?.resident_bytes();
            // Each file alone may be too small to be checked, so the first that is loaded stands for those to come.
            if !memory_checked && bytes > 0 {
                let purpose = format!("reading {count} files like {}", path.display());
                memory::require(&purpose, bytes.saturating_mul((count - index - 1) as u64))?;
                memory_checked = true;
            }
        }
        Ok(())
    }

    fn sample_len(&self) -> usize {
        self.part_shape.iter().product::<usize>() * self.layers * self.steps.unwrap_or(1)
    }

    /// Fills `out` from index `start` within one sample, in which the layers alternate.
    fn read_within(&self, sample: usize, start: usize, out: &mut [f64]) -> Result<()> {
        if self.layers == 1 {
            return self.part(sample)?.read(start, out);
        }
        let mut values = Vec::new();
        for offset in 0..self.layers.min(out.len()) {
            let (at, layer) = ((start + offset) / self.layers, (start + offset) % self.layers);
            values.resize((out.len() - offset).div_ceil(self.layers), 0.0);
            self.part(sample * self.layers + layer)?.read(at, &mut values)?;
            out[offset..].iter_mut().step_by(self.layers).zip(&values).for_each(|(out, value)| *out = *value);
        }
        Ok(())
    }
}

impl Storage for Stack {
    fn read(&self, start: usize, out: &mut [f64]) -> Result<()> {
        by_sample(self.sample_len(), start, out, |sample, within, part| self.read_within(sample, within, part))
    }

    fn resident_bytes(&self) -> u64 {
        (0..self.parts.len()).filter_map(|file| self.slot(file).as_ref().map(Array::resident_bytes)).sum()
    }

    fn readings(&self) -> Vec<Reading> {
        let reading = |(file, path): (usize, &std::path::PathBuf)| {
            let mut own = self.slot(file).as_ref().and_then(|part| part.readings().pop()).unwrap_or_default();
            own.advice.extend((self.layers > 1).then(|| format::LAYER_ORDER.into()));
            let (sample, layer) = (file / self.layers, (self.layers > 1).then_some(file % self.layers));
            Reading { path: path.clone(), samples: sample..sample + 1, layer, ..own }
        };
        self.source.files.iter().enumerate().map(reading).collect()
    }

    fn origin(&self, index: usize) -> Option<String> {
        let (sample, within) = (index / self.sample_len(), index % self.sample_len());
        self.part(sample * self.layers + within % self.layers).ok()?.origin(within / self.layers)
    }
}
