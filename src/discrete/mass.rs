//! Mass matrices of cells, as stencils, in units of the mean cell's volume.

use collective_mg_kernels::Stencil;

use crate::discrete::mesh::Mesh;
use crate::discrete::scheme;
use crate::problem::definition::grid::Mass;

/// The mass matrix of some cells.
pub(crate) fn of_region(mesh: &Mesh, mass: Mass, cells: &[bool]) -> Stencil<f64> {
    scheme::of(mesh).cell_mass(mesh, mass, &mut cells.iter().map(|&picked| f64::from(u8::from(picked))))
}
