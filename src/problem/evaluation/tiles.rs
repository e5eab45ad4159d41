//! Cuts a flat range of a C-order array into rectangles.

use std::ops::Range;

/// The points evaluated at a time in a pass over the grid.
pub(crate) const CHUNK: usize = 4096;

/// A tile's values, and the temporaries of a formula on it, stay in the first two cache levels.
const MOST_POINTS: usize = 8192;

/// Whole rows, or a part of one. A row runs along the last axis.
pub(crate) struct Tile<'a> {
    pub(crate) rows: Range<usize>,
    pub(crate) columns: Range<usize>,
    pub(crate) values: &'a mut [f64],
}

/// The tiles of `values`, which start at flat index `first` of an array with rows of `row_length`.
pub(crate) fn tiles(row_length: usize, mut first: usize, mut values: &mut [f64]) -> impl Iterator<Item = Tile<'_>> {
    std::iter::from_fn(move || {
        let (row, column, room) = (first / row_length, first % row_length, values.len().min(MOST_POINTS));
        let columns = room.min(row_length - column);
        let rows = if columns == row_length { room / row_length } else { 1 };
        first += rows * columns;
        let values = values.split_off_mut(..rows * columns).filter(|values| !values.is_empty())?;
        Some(Tile { rows: row..row + rows, columns: column..column + columns, values })
    })
}
