//! Rows that say where they belong, by columns of indices or coordinates.

use crate::base::error::Result;
use crate::io::arrays::reorder::strides;
use crate::io::arrays::request::{Request, quoted};
use crate::io::arrays::shape::{CHANGE_ONE, squeezed, tuple};
use crate::io::arrays::source::Order;

/// What a column's name says that it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Position {
    pub axis: usize,
    pub is_index: bool,
}

impl Position {
    pub fn of(name: &str) -> Option<Self> {
        const INDICES: [&[&str]; 3] = [
            &["i", "ix", "iindex", "xindex"],
            &["j", "iy", "jy", "jindex", "yindex"],
            &["k", "iz", "kz", "kindex", "zindex", "layer"],
        ];
        const COORDINATES: [&[&str]; 3] =
            [&["x", "east", "easting"], &["y", "north", "northing"], &["z", "elevation", "depth"]];
        let name = name.to_lowercase();
        let name = name
            .split(['(', '[', ',', ':'])
            .next()?
            .split(" unit")
            .next()?
            .split(" in ")
            .next()?
            .replace(['_', '-', ' '], "");
        let stem =
            ["coordinate", "coord", "location", "loc"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(&name);
        let find = |names: [&[&str]; 3], is_index| {
            names.iter().position(|names| names.contains(&stem)).map(|axis| Self { axis, is_index })
        };
        find(INDICES, true).or_else(|| find(COORDINATES, false))
    }
}

/// A name without the number at its end, and that number.
pub(crate) fn split_number(name: &str) -> Option<(&str, u64)> {
    let name = name.trim_end_matches([')', ']']);
    let stem = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
    Some((stem, name[stem.len()..].parse().ok()?))
}

/// The values that occur, in rising order.
pub(crate) fn distinct(values: &[f64]) -> Vec<f64> {
    let mut levels = values.to_vec();
    levels.sort_unstable_by(f64::total_cmp);
    levels.dedup();
    levels
}

pub(crate) struct Column<'a> {
    pub name: &'a str,
    pub is_index: bool,
    pub values: Vec<f64>,
}

/// Where rows go among `count` fields in each of which x runs fastest.
pub(crate) struct Places {
    pub of_rows: Vec<usize>,
    pub count: usize,
}

/// Places rows by `columns`, which come in the order x, y, z. A point's second row belongs to the second field.
pub(crate) fn place(request: &Request, columns: &[Column]) -> Result<Places> {
    let rows = columns.first().map_or(0, |column| column.values.len());
    if let Some(column) = columns.iter().find(|column| column.values.iter().any(|value| !value.is_finite())) {
        return Err(request.invalid(format!("a position is missing in the column {}", quoted(column.name))));
    }
    let with_levels = columns.iter().map(|column| (column, distinct(&column.values)));
    let varying: Vec<_> = with_levels.filter(|(_, levels)| levels.len() > 1).collect();
    let lengths = squeezed(request.grid);
    let misfit = || {
        let names: Vec<_> = columns.iter().map(|column| quoted(column.name)).collect();
        let found = tuple(&varying.iter().map(|(_, levels)| levels.len()).collect::<Vec<_>>());
        let (names, grid) = (names.join(", "), tuple(request.grid));
        request.invalid(format!("the columns {names} span the shape {found}, but the grid needs {grid}: {CHANGE_ONE}"))
    };
    if varying.len() != lengths.len() {
        return Err(misfit());
    }
    // Indices start at 0 or 1, which shows where they reach an end of the grid.
    let first_index = match varying.iter().zip(&lengths) {
        axes if axes.clone().any(|((_, levels), _)| levels[0] == 0.0) => Some(0.0),
        mut axes => axes.any(|((_, levels), &length)| levels[levels.len() - 1] == length as f64).then_some(1.0),
    };
    let mut of_rows = vec![0; rows];
    for (((column, levels), &length), stride) in varying.iter().zip(&lengths).zip(strides(&lengths, Order::F, 1)) {
        let is_within = |first: &f64| {
            levels.iter().all(|level| level.fract() == 0.0 && (0.0..length as f64).contains(&(level - first)))
        };
        let first = match first_index.filter(|first| column.is_index && is_within(first)) {
            None if levels.len() != length => return Err(misfit()),
            first => first,
        };
        for (place, value) in of_rows.iter_mut().zip(&column.values) {
            *place += stride
                * first.map_or_else(|| levels.partition_point(|level| level < value), |first| (value - first) as usize);
        }
    }
    let mut visits = vec![0usize; request.field_len()];
    for place in &mut of_rows {
        visits[*place] += 1;
        *place += (visits[*place] - 1) * visits.len();
    }
    let count = visits.iter().copied().max().unwrap_or(0);
    if visits.iter().any(|&visited| visited != count && visited != 0) {
        return Err(request.invalid("some positions have more rows than others; give each one row in each realisation"));
    }
    let absent = visits.iter().filter(|&&visited| visited == 0).count();
    if absent > 0 && !request.allow_missing {
        let cause =
            format!("{absent} of the grid's points have no row; only outside `grid.region` may values be missing");
        return Err(request.invalid(cause));
    }
    Ok(Places { of_rows, count })
}
