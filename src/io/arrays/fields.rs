//! Fields among a run of stored values.

use crate::base::error::Result;
use crate::io::arrays::found::{Found, axis_name};
use crate::io::arrays::reorder::{gather, sort_axis, strides};
use crate::io::arrays::request::Request;
use crate::io::arrays::source::Order;
use crate::problem::array::Array;
use crate::problem::array::origin::SAMPLE_AXIS;

/// Where `count` fields lie among stored values. Field `n` starts at `start + n * field_stride`.
pub(crate) struct Fields {
    pub count: usize,
    pub start: usize,
    pub field_stride: usize,
    /// The distance between neighbours along each axis of the grid.
    pub strides: Vec<usize>,
    /// The axes that are not stored in rising order.
    pub unsorted: Vec<Unsorted>,
}

pub(crate) struct Unsorted {
    pub axis: usize,
    /// The stored index of each index of the grid.
    pub stored: Vec<usize>,
}

impl Unsorted {
    /// A raster's rows, if the grid has any.
    pub fn raster_rows(request: &Request) -> Vec<Self> {
        request.grid.get(1).map(|&rows| Self { axis: 1, stored: (0..rows).rev().collect() }).into_iter().collect()
    }

    fn describe(&self) -> &'static str {
        if self.stored.is_sorted_by(|a, b| a > b) { " (falling)" } else { " (unsorted)" }
    }
}

impl Fields {
    /// `count` fields one after another, x running fastest in each.
    pub fn x_fastest(request: &Request, count: usize) -> Self {
        let strides = strides(request.grid, Order::F, 1);
        Self { count, start: 0, field_stride: request.field_len(), strides, unsorted: Vec::new() }
    }

    /// The same, with rows from the highest y to the lowest.
    pub fn raster(request: &Request, count: usize) -> Self {
        Self { unsorted: Unsorted::raster_rows(request), ..Self::x_fastest(request, count) }
    }

    /// The fields as an array, which has a sample axis only if there are several.
    pub fn gather(&self, request: &Request, stored: Vec<f64>) -> Result<Found> {
        let shape = [&[self.count], request.grid].concat();
        let strides = [&[self.field_stride], &self.strides[..]].concat();
        let mut values = gather(request, stored, self.start, &shape, &strides)?;
        let mut names: Vec<_> =
            [SAMPLE_AXIS.into()].into_iter().chain((0..request.grid.len()).map(axis_name)).collect();
        for unsorted in &self.unsorted {
            sort_axis(&mut values, &shape, 1 + unsorted.axis, &unsorted.stored);
            names[1 + unsorted.axis] += unsorted.describe();
        }
        let first = usize::from(self.count == 1);
        let mut slowest_first: Vec<_> = (first..shape.len()).collect();
        slowest_first.sort_by_key(|&axis| std::cmp::Reverse((strides[axis], shape[axis])));
        let (lengths, axes) = slowest_first.into_iter().map(|axis| (shape[axis], names[axis].clone())).unzip();
        Ok(Found::new(request, Array::new(shape[first..].to_vec(), values)?, lengths, axes))
    }
}
