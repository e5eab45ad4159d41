//! `diffusion.skip`: samples that are left out of every array that has samples.

use crate::base::error::{Error, Result};
use crate::io::arrays::selection::Selection;
use crate::io::problem_file::entry::Entry;
use crate::io::problem_file::folder::Folder;
use crate::io::problem_file::value::Value;
use crate::problem::Problem;
use crate::problem::array::Array;
use crate::problem::definition::diffusion::Diffusion;
use crate::problem::definition::grid::Grid;

/// The samples that `skip` keeps. `coefficients` are the arrays of the diffusion, that of `kind = "samples"` first.
pub(crate) fn read(skip: &Entry, coefficients: &[Array], grid: &Grid) -> Result<Selection> {
    let total = if coefficients[0].shape().len() > grid.dim() { coefficients[0].shape()[0] } else { 1 };
    if !matches!(skip.value, Value::Text(_)) {
        return Selection::without(total, &skip.each(|sample| sample.whole())?).map_err(|cause| skip.invalid(cause));
    }
    skip.choice(&["failed"]).map_err(|_| skip.expected("\"failed\" or a list of samples, counted from 0"))?;
    let bare = Problem::builder(grid.clone().drop_floating(false)).diffusion(Diffusion::formula(1.0));
    let bare = bare.target(0.0).cost(1.0).build()?;
    // The builder refuses any other shape.
    let shape = [&[total], &grid.cells[..]].concat();
    let stacks: Vec<_> = coefficients.iter().filter(|array| array.shape() == shape).cloned().collect();
    Selection::without_failed(&skip.key, &stacks, total, bare.inside())
}

impl Selection {
    /// The kept samples of the array under `key`, whose first axis counts them.
    pub(crate) fn keep(&self, key: &str, array: &Array, folder: &Folder) -> Result<Array> {
        let (held, total) = (array.shape()[0], self.total);
        if held != total {
            let cause = format!("has {held} samples, but diffusion has {total}; diffusion.skip applies to both");
            return Err(Error::invalid(key, cause));
        }
        folder.derive(key, "selected", &self.kept, array, || Ok(self.apply(array.clone())))
    }
}
