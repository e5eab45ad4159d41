//! The binary formats.

pub(crate) mod element;
pub(crate) mod hdf5;
pub(crate) mod library;
pub(crate) mod mat;
pub(crate) mod netcdf;
pub(crate) mod npy;
pub(crate) mod npz;
pub(crate) mod on_demand;
pub(crate) mod workbook;

/// Deflate cannot expand data by more than this factor, so a header that promises more is wrong.
const MAX_EXPANSION: u64 = 1032;
