//! Missing values that remember where in a text they stood.
//!
//! Whether a gap matters is known only once the region is. Until then it is a NaN whose spare bits hold its place,
//! which costs no memory and follows the value through any reordering.

const COLUMN_BITS: u32 = 24;
/// With the column's, the 51 bits that a quiet NaN has to spare.
const ROW_BITS: u32 = 27;
const QUIET_NAN: u64 = 0x7ff8 << 48;

/// Rows and columns count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub row: usize,
    pub column: usize,
}

/// A missing value. A place that does not fit is left out.
pub(crate) fn at(Place { row, column }: Place) -> f64 {
    let fits = row < 1 << ROW_BITS && column < 1 << COLUMN_BITS;
    f64::from_bits(QUIET_NAN | if fits { (row as u64) << COLUMN_BITS | column as u64 } else { 0 })
}

pub(crate) fn place(value: f64) -> Option<Place> {
    let bits = |from: u32, count: u32| (value.to_bits() >> from & ((1 << count) - 1)) as usize;
    Some(Place { row: bits(COLUMN_BITS, ROW_BITS), column: bits(0, COLUMN_BITS) })
        .filter(|place| value.is_nan() && place.row > 0)
}
