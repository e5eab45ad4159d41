//! Samples that lie in a file each.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::request::Request;
use super::{Loading, Order, format};
use crate::problem::array::{Storage, value_count};
use crate::{Array, Result, memory};

/// An array with one sample from each of `paths`.
pub(super) fn read(request: &Request, paths: &[PathBuf], loading: Loading) -> Result<Array> {
    let shape = [&[paths.len()], request.grid].concat();
    if value_count(&shape).is_none() {
        return Err(request.invalid("the files hold more values than can be indexed"));
    }
    let stack = Stack {
        files: paths.iter().map(|path| (path.clone(), Mutex::new(None))).collect(),
        key: request.key.map(String::from),
        order: request.order,
        grid: request.grid.to_vec(),
    };
    if loading == Loading::AtOnce {
        stack.open_all()?;
    }
    Ok(Array::with_storage(shape, stack))
}

struct Stack {
    /// Each file, and its sample once it has been opened.
    files: Vec<(PathBuf, Mutex<Option<Array>>)>,
    key: Option<String>,
    order: Option<Order>,
    grid: Vec<usize>,
}

impl Stack {
    fn slot(&self, index: usize) -> MutexGuard<'_, Option<Array>> {
        self.files[index].1.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn sample(&self, index: usize) -> Result<Array> {
        let mut slot = self.slot(index);
        if let Some(sample) = &*slot {
            return Ok(sample.clone());
        }
        let (path, key, order, grid) = (&self.files[index].0, self.key.as_deref(), self.order, &self.grid);
        Ok(slot.insert(format::read(&Request { path, key, order, grid, sample_axis: false, listed: true })?).clone())
    }

    fn open_all(&self) -> Result<()> {
        let (count, mut memory_checked) = (self.files.len(), false);
        for (index, (path, _)) in self.files.iter().enumerate() {
            let bytes = self.sample(index)?.resident_bytes();
            // Each file alone may be too small to be checked, so the first that is loaded stands for those to come.
            if !memory_checked && bytes > 0 {
                let purpose = format!("reading {count} files like {}", path.display());
                memory::require(&purpose, bytes.saturating_mul((count - index - 1) as u64))?;
                memory_checked = true;
            }
        }
        Ok(())
    }
}

impl Storage for Stack {
    fn read(&self, mut start: usize, mut out: &mut [f64]) -> Result<()> {
        let sample_len: usize = self.grid.iter().product();
        while !out.is_empty() {
            let (sample, within) = (start / sample_len, start % sample_len);
            let (part, rest) = out.split_at_mut(out.len().min(sample_len - within));
            self.sample(sample)?.read(within, part)?;
            start += part.len();
            out = rest;
        }
        Ok(())
    }

    fn resident_bytes(&self) -> u64 {
        (0..self.files.len()).filter_map(|index| self.slot(index).as_ref().map(Array::resident_bytes)).sum()
    }
}
