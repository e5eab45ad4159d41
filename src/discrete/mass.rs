//! Mass matrices of cells and faces, as stencils, in units of one cell's volume.

use collective_mg_kernels::{Lattice, Stencil};

use super::mesh::{Face, Mesh, corners};
use crate::Mass;

/// The mass matrix of linear elements on the Kuhn split of a box of volume 1.
struct Element {
    /// Each corner's distance from the lowest, and its row sum.
    sums: Vec<(usize, f64)>,
    /// Each pair of corners: the distance of the lower one, the arm to the upper one, and the matrix entry.
    pairs: Vec<(usize, usize, f64)>,
}

impl Element {
    fn new(mesh: &Mesh, axes: &[usize], arms: &[[isize; 3]]) -> Self {
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        let (dim, offsets) = (axes.len(), corners(axes));
        let distances = mesh.distances(&offsets);
        // Simplices are the monotone paths from the lowest corner to the highest.
        let share = |low: usize, high: usize| {
            let (low, high) = (low.count_ones() as usize, high.count_ones() as usize);
            factorial(low) * factorial(high - low) * factorial(dim - high) / factorial(dim)
        };
        let sums =
            (0..offsets.len()).map(|corner| (distances[corner], share(corner, corner) / (dim + 1) as f64)).collect();
        let mut pairs = Vec::new();
        for high in 0..offsets.len() {
            for low in (0..high).filter(|low| low & high == *low) {
                if let Some(arm) = arms.iter().position(|arm| *arm == offsets[high - low].map(|step| step as isize)) {
                    pairs.push((distances[low], arm, share(low, high) / ((dim + 1) * (dim + 2)) as f64));
                }
            }
        }
        Self { sums, pairs }
    }

    fn add(&self, edges: &mut [f64], leak: &mut [f64], arms: usize, lowest: usize, factor: f64) {
        self.sums.iter().for_each(|&(step, sum)| leak[lowest + step] += factor * sum);
        self.pairs.iter().for_each(|&(step, arm, entry)| edges[(lowest + step) * arms + arm] -= factor * entry);
    }
}

/// The arms of a mass matrix; those along the axes come first.
pub(crate) fn arms(lattice: &Lattice, mass: Mass) -> Vec<[isize; 3]> {
    let mut arms = Vec::new();
    if mass == Mass::Consistent {
        arms = Stencil::<f64>::axis_arms(lattice);
        let diagonals = corners(lattice.axes()).into_iter().filter(|offset| offset.iter().sum::<usize>() > 1);
        arms.extend(diagonals.map(|offset| offset.map(|step| step as isize)));
    }
    arms
}

/// The mass matrix of the cells, each times its factor.
pub(crate) fn of_cells(mesh: &Mesh, mass: Mass, factors: impl Iterator<Item = f64>) -> Stencil<f64> {
    let (lattice, arms) = (&*mesh.lattice, arms(&mesh.lattice, mass));
    let (mut stencil, element) = (Stencil::zeroed(lattice, &arms, 1, true), Element::new(mesh, lattice.axes(), &arms));
    let (edges, leak) = (&mut *stencil.edges, &mut *stencil.leak);
    for (at, factor) in Lattice::positions(mesh.cells).zip(factors).filter(|(_, factor)| *factor != 0.0) {
        element.add(edges, leak, arms.len(), lattice.node(at), factor);
    }
    stencil
}

/// The mass matrix of some cells.
pub(crate) fn of_region(mesh: &Mesh, mass: Mass, cells: &[bool]) -> Stencil<f64> {
    of_cells(mesh, mass, cells.iter().map(|&picked| f64::from(u8::from(picked))))
}

/// Adds `factor` times the mass matrix of some faces.
pub(crate) fn add_faces<'a>(
    stencil: &mut Stencil<f64>,
    mesh: &Mesh,
    faces: impl Iterator<Item = &'a Face>,
    factor: f64,
) {
    let elements = [0, 1, 2].map(|normal| Element::new(mesh, &mesh.face_axes(normal), stencil.arms()));
    let arms = stencil.arms().len();
    for face in faces {
        let (lowest, factor) = (mesh.lattice.node(face.corner), factor / mesh.spacing[face.normal]);
        elements[face.normal].add(&mut stencil.edges, &mut stencil.leak, arms, lowest, factor);
    }
}

/// `factor` times the mass matrix of some faces.
pub(crate) fn of_faces<'a>(
    mesh: &Mesh,
    mass: Mass,
    faces: impl Iterator<Item = &'a Face>,
    factor: f64,
) -> Stencil<f64> {
    let mut stencil = Stencil::zeroed(&mesh.lattice, &arms(&mesh.lattice, mass), 1, true);
    add_faces(&mut stencil, mesh, faces, factor);
    stencil
}
