//! Samples that lie in a file each.

use std::path::PathBuf;

use super::format;
use super::request::Request;
use crate::problem::array::{Storage, value_count};
use crate::{Array, Result, memory};

/// Reads one sample from each of `paths`.
pub(super) fn read(request: &Request, paths: &[PathBuf]) -> Result<Array> {
    let shape = [&[paths.len()], request.grid].concat();
    if value_count(&shape).is_none() {
        return Err(request.invalid("the files hold more values than can be indexed"));
    }
    let mut samples = Vec::with_capacity(paths.len());
    let mut memory_checked = false;
    for path in paths {
        let sample = format::read(&Request { path, sample_axis: false, listed: true, ..*request })?;
        // Each file alone may be too small to be checked, so the first that is loaded stands for those to come.
        if !memory_checked && sample.resident_bytes() > 0 {
            let to_come = (paths.len() - samples.len() - 1) as u64;
            let purpose = format!("reading {} files like {}", paths.len(), path.display());
            memory::require(&purpose, sample.resident_bytes().saturating_mul(to_come))?;
            memory_checked = true;
        }
        samples.push(sample);
    }
    Ok(Array::with_storage(shape, Stack { samples, sample_len: request.field_len() }))
}

struct Stack {
    samples: Vec<Array>,
    sample_len: usize,
}

impl Storage for Stack {
    fn read(&self, mut start: usize, mut out: &mut [f64]) -> Result<()> {
        while !out.is_empty() {
            let (sample, within) = (start / self.sample_len, start % self.sample_len);
            let (part, rest) = out.split_at_mut(out.len().min(self.sample_len - within));
            self.samples[sample].read(within, part)?;
            start += part.len();
            out = rest;
        }
        Ok(())
    }

    fn resident_bytes(&self) -> u64 {
        self.samples.iter().map(Array::resident_bytes).sum()
    }
}
