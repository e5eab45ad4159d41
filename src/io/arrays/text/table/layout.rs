//! Laying a table on the grid: as one 2D field, or with a flattened sample in each row or in each column.

use super::body::Table;
use crate::Result;
use crate::io::arrays::Order;
use crate::io::arrays::reorder::{Fields, strides};
use crate::io::arrays::request::Request;
use crate::io::arrays::shape::{self, CHANGE_ONE, squeezed, tuple};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    Field,
    SamplePerRow,
    SamplePerColumn,
}

/// A table without its first row, its first column, both or neither, and how that fits the grid.
#[derive(Clone, Copy)]
struct Reading {
    skipped_rows: usize,
    skipped_columns: usize,
    layout: Layout,
}

/// Where the fields lie in the table, if it fits the grid in exactly one way.
pub(super) fn fit(request: &Request, table: &Table) -> Result<Fields> {
    let shape = tuple(&[table.rows, table.columns]);
    let mut readings = readings(request, table);
    // If the table fits as it stands, a run such as 1, 2, 3 among other integers is no reason to doubt it.
    if readings.iter().any(|reading| reading.skipped_rows + reading.skipped_columns == 0) {
        let stands_out =
            |length| length >= 3 && (table.values[0] == 0.0 || table.values.iter().any(|v| v.fract() != 0.0));
        readings.retain(|reading| {
            (reading.skipped_rows == 0 || stands_out(table.columns))
                && (reading.skipped_columns == 0
                    || stands_out(table.rows)
                    || (table.only_columns_named && table.rows >= 3))
        });
    }
    let ways = match readings[..] {
        [reading] => return reading.fields(request, table),
        [] => {
            let (wanted, len, remedy) = (shape::wanted(request), request.field_len(), remedy(request, table));
            return Err(request.invalid(format!(
                "the table has shape {shape}, but the grid needs {wanted}, which is {len} values to a row or column \
                 if flattened: {remedy}"
            )));
        }
        [a, b, ..] if a.skipped_rows != b.skipped_rows => {
            "its first row counts up, so it may be a header or values; remove it, or write values as 1.0, 2.0, ..."
        }
        [a, b, ..] if a.skipped_columns != b.skipped_columns => {
            "its first column counts up, so it may be labels or values; head it `index`, or write values as 1.0, 2.0, ..."
        }
        _ => "a sample may be a row or a column; save the samples as .npy, or each in a file of its own",
    };
    Err(request
        .invalid(format!("the table of shape {shape} fits the grid {} in two ways: {ways}", tuple(request.grid))))
}

fn readings(request: &Request, table: &Table) -> Vec<Reading> {
    let has_index = |counts: bool| usize::from(counts && table.rows > 1 && table.columns > 1);
    let surely_labels = has_index(table.first_column_counts && table.first_column_unnamed);
    let mut readings = Vec::new();
    for skipped_rows in 0..=has_index(table.first_row_counts) {
        for skipped_columns in surely_labels..=has_index(table.first_column_counts) {
            let layouts = layouts(request, table.rows - skipped_rows, table.columns - skipped_columns);
            readings.extend(layouts.map(|layout| Reading { skipped_rows, skipped_columns, layout }));
        }
    }
    readings
}

/// The ways in which `rows` by `columns` values fit the grid.
pub(super) fn layouts(request: &Request, rows: usize, columns: usize) -> impl Iterator<Item = Layout> {
    let holds = |samples| samples == 1 || (samples > 1 && request.sample_axis);
    let layouts = [
        (Layout::Field, squeezed(request.grid) == [rows, columns]),
        (Layout::SamplePerRow, columns == request.field_len() && holds(rows)),
        (Layout::SamplePerColumn, rows == request.field_len() && holds(columns) && rows * columns > 1),
    ];
    layouts.into_iter().filter_map(|(layout, fits)| fits.then_some(layout))
}

impl Reading {
    fn fields(self, request: &Request, table: &Table) -> Result<Fields> {
        let (grid, order) = (request.grid, request.order.unwrap_or_default());
        let (count, field_stride, strides) = match self.layout {
            Layout::SamplePerRow => (table.rows - self.skipped_rows, table.columns, strides(grid, order, 1)),
            Layout::SamplePerColumn => (table.columns - self.skipped_columns, 1, strides(grid, order, table.columns)),
            Layout::Field => {
                request.refuse_order("a table with the grid's own shape")?;
                let along_row = strides(grid, Order::C, 1).into_iter().map(|stride| stride == 1);
                (1, 0, along_row.map(|along_row| if along_row { 1 } else { table.columns }).collect())
            }
        };
        Ok(Fields { count, start: self.skipped_rows * table.columns + self.skipped_columns, field_stride, strides })
    }
}

fn remedy(request: &Request, table: &Table) -> &'static str {
    let (rows, columns, len) = (table.rows, table.columns, request.field_len());
    let plane = squeezed(request.grid);
    if plane == [columns, rows] {
        "transpose it, so that each row has one x and each column one y"
    } else if (rows == len || columns == len) && !request.sample_axis {
        shape::one_field_only(request)
    } else if let Some(remedy) = shape::cells_or_nodes(&squeezed(&[rows, columns]), &plane) {
        remedy
    } else if columns == len + 1 || plane == [rows, columns.saturating_sub(1)] {
        "it has one column too many; if the first holds labels, remove it or head it `index`"
    } else if rows == len + 1 || plane == [rows.saturating_sub(1), columns] {
        "it has one row too many; if the first is a header, remove it or start it with #"
    } else if (rows * columns).is_multiple_of(len) {
        "give each sample one row or one column"
    } else {
        CHANGE_ONE
    }
}
