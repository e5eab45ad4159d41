//! GSLIB's simplified Geo-EAS format: a title, the number of variables, their names, and a row for each grid point.

pub(crate) mod header;
pub(crate) mod roles;

use crate::base::error::Result;
use crate::io::arrays::content::expansion_limit;
use crate::io::arrays::fields::Fields;
use crate::io::arrays::found::Found;
use crate::io::arrays::reorder::strides;
use crate::io::arrays::request::Request;
use crate::io::arrays::shape;
use crate::io::arrays::shape::{CHANGE_ONE, squeezed, tuple};
use crate::io::arrays::source::Order;
use crate::io::arrays::text::Document;
use crate::io::arrays::text::cell::{Cell, Numbers, coded_gap};
use crate::io::arrays::text::declarations::Declarations;
use crate::io::arrays::text::gslib::header::{Header, filled_lines, has_words, is_separator, leading_integers};
use crate::io::arrays::text::gslib::roles::Roles;
use crate::io::arrays::text::placing::{Column, Position, distinct, place};
use crate::io::arrays::text::split::{Separator, lines};
use crate::problem::array::origin::SAMPLE_AXIS;

/// GSLIB takes values of this size or more for missing.
const TRIMMING_LIMIT: f64 = 1e21;
/// What GSLIB's programs and SGeMS write for a point without a value.
const MISSING_CODES: [f64; 4] = [-999.0, -9999.0, -99999.0, -9966699.0];

/// Whether the text has a whole GSLIB header.
pub fn recognises(document: &Document) -> bool {
    let is_row = |line: &str| line.split(is_separator).all(|cell| Cell::parse(cell) != Cell::Word);
    Header::find(document).is_some_and(|header| filled_lines(header.body).next().is_some_and(is_row))
}

/// Whether the text starts like a GSLIB header, so that a complaint about the rest of it will help.
pub fn resembles(document: &Document) -> bool {
    let is_count = |line| Separator::Blanks.cells(line).count() == 1 && leading_integers(line).len() == 1;
    let mut lines = filled_lines(document.text);
    lines.next().is_some_and(has_words) && lines.next().is_some_and(is_count)
}

pub fn read(document: &Document) -> Result<Found> {
    let request = document.request;
    request.refuse_order("a GSLIB file")?;
    request.refuse_layout("a GSLIB file")?;
    let header = Header::find(document).ok_or_else(|| {
        let parts = "a title, the number of variables, a line with each variable's name, and then rows of values";
        request.invalid(format!("not a GSLIB file, which has {parts}"))
    })?;
    if let Some(declared) = &header.grid {
        shape::check_declared(request, declared)?;
    }
    let declared = Declarations::read(document, lines(header.title))?;
    let roles = Roles::find(request, &header.names)?;
    let (mut values, mut positions) = read_rows(document, &header, &roles, &declared.codes)?;
    positions.truncate(if is_property(request, &positions) { 2 } else { 3 });
    let width = roles.values.len();
    if !positions.is_empty() {
        values = placed(document, &values, width, &positions)?;
    }
    let fields = lay(document, values.len() / width, width)?;
    if let Some(declared) = header.realisations.filter(|&declared| declared != fields.count && !request.listed)
        && (width == 1 || declared != 1)
    {
        let held = fields.count;
        let cause =
            format!("the header declares {declared} realisations, but the file has {held}; it may be cut short");
        return Err(request.invalid(cause));
    }
    declared.check(document, fields.count, None)?;
    let mut found = fields.gather(request, values)?.named(roles.name).in_format("GSLIB");
    for axis in found.reading.axes.iter_mut().filter(|axis| !positions.is_empty() && *axis != SAMPLE_AXIS) {
        *axis += " (by its column)";
    }
    Ok(found)
}

/// Whether a third column of positions is a property of a plane: `k` a conductivity, or `z` a height. As a position it
/// would give each of its values a plane of rows.
fn is_property(request: &Request, positions: &[Column]) -> bool {
    let [x, y, third] = positions else { return false };
    let levels = |column: &Column| distinct(&column.values).len();
    let is_plane = squeezed(request.grid).len() == 2 && levels(x) > 1 && levels(y) > 1;
    is_plane && levels(third) > third.values.len().div_ceil(request.field_len())
}

/// Where the fields lie in `rows` rows of `width` realisations.
fn lay(document: &Document, rows: usize, width: usize) -> Result<Fields> {
    let request = document.request;
    let field_len = request.field_len();
    let remedy = match (rows / field_len, rows % field_len) {
        (count, 0) if width == 1 && request.takes(count) => return Ok(Fields::x_fastest(request, count)),
        (1, 0) if request.takes(width) => {
            let strides = strides(request.grid, Order::F, width);
            return Ok(Fields { count: width, start: 0, field_stride: 1, strides, unsorted: Vec::new() });
        }
        (2.., 0) if width > 1 => "realisations lie both in columns and one after another; set `key` to one column",
        (1.., 0) => shape::one_field_only(request),
        _ => CHANGE_ONE,
    };
    let grid = tuple(request.grid);
    Err(request
        .invalid(format!("the file has {rows} rows, but a realisation of shape {grid} has {field_len}: {remedy}")))
}

/// The rows of `width` values, in the order in which x runs fastest.
fn placed(document: &Document, values: &[f64], width: usize, positions: &[Column]) -> Result<Vec<f64>> {
    let request = document.request;
    let places = place(request, positions)?;
    let len = (places.count * width).saturating_mul(request.field_len());
    if len > request.field_len() && len as u64 > expansion_limit(size_of_val(values) as u64) / size_of::<f64>() as u64 {
        return Err(request.invalid(format!("its rows cover next to none of the grid: {CHANGE_ONE}")));
    }
    let mut sorted = request.zeros(len)?;
    sorted.fill(f64::NAN);
    for (row, place) in values.chunks_exact(width).zip(places.of_rows) {
        sorted[place * width..][..width].copy_from_slice(row);
    }
    Ok(sorted)
}

/// The wanted values row by row, and the columns of positions.
fn read_rows<'a>(
    document: &Document<'a>,
    header: &Header<'a>,
    roles: &Roles,
    codes: &[f64],
) -> Result<(Vec<f64>, Vec<Column<'a>>)> {
    let (request, count) = (document.request, header.names.len());
    let mut numbers = Numbers::expecting_commas(header.separator == Separator::SEMICOLON).with_codes(codes);
    let column = |&at: &usize| {
        let name = header.names[at];
        Column { name, is_index: Position::of(name).is_some_and(|position| position.is_index), values: Vec::new() }
    };
    let (mut values, mut positions) = (Vec::new(), roles.positions.iter().map(column).collect::<Vec<_>>());
    for line in filled_lines(header.body) {
        let (mut width, mut wanted) = (0, roles.values.iter().peekable());
        for (text, cell) in header.separator.cells(line).parsed() {
            if wanted.next_if_eq(&&width).is_some() {
                let mut value = numbers.read(document, (text, cell), width)?;
                if value.abs() >= TRIMMING_LIMIT || (value < 0.0 && MISSING_CODES.contains(&value)) {
                    value = coded_gap(document, text, width)?;
                }
                request.push(&mut values, value)?;
            } else if let Some(axis) = roles.positions.iter().position(|&at| at == width) {
                request.push(&mut positions[axis].values, numbers.read(document, (text, cell), width)?)?;
            }
            width += 1;
        }
        if width != count {
            let fault = if width < count { "a value is missing" } else { "there are too many values" };
            let cause = format!("{fault}: the row has {width}, but the header declares {count}");
            return Err(document.error_in_cell(line, width.min(count), cause));
        }
    }
    numbers.finish(document)?;
    Ok((values, positions))
}
