//! Fitting a stored shape to the grid, and bringing stored values into C order.

use super::request::Request;
use crate::Result;

/// The shape that an array stored with shape `found` takes on the grid.
pub(super) fn fit(request: &Request, found: &[usize]) -> Result<Vec<usize>> {
    if found == request.grid || (request.sample_axis && found.get(1..) == Some(request.grid) && found[0] > 0) {
        return Ok(found.to_vec());
    }
    Err(request.invalid(format!("the array has shape {found:?}, but the grid needs {:?}", request.grid)))
}
