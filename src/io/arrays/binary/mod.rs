//! The binary formats of NumPy and MATLAB.

mod element;
pub(super) mod mat;
pub(super) mod npy;
pub(super) mod npz;
mod on_demand;

/// Deflate cannot expand data by more than this factor, so a header that promises more is wrong.
const MAX_EXPANSION: u64 = 1032;
