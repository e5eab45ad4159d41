//! Mass matrices of linear elements on cells and faces, in units of the mean cell's volume.

use collective_mg_kernels::{Lattice, Stencil};

use crate::discrete::mesh::{Face, Mesh};
use crate::discrete::scheme::elements::corners::{corners, face_axes, lowest_corner, nodes_of};
use crate::problem::definition::grid::Mass;

/// The mass matrix of linear elements on the Kuhn split of a box of volume 1.
struct Element {
    /// Each corner's distance from the lowest, and its row sum.
    sums: Vec<(usize, f64)>,
    /// Each pair of corners: the distance of the lower one, the arm to the upper one, and the matrix entry.
    pairs: Vec<(usize, usize, f64)>,
    arms: usize,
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
        Self { sums, pairs, arms: arms.len() }
    }

    /// Adds `factor` times the matrix. `row` says where the corner at a distance from the lowest is kept.
    fn add(&self, edges: &mut [f64], row_sums: &mut [f64], row: impl Fn(usize) -> usize, factor: f64) {
        self.sums.iter().for_each(|&(step, sum)| row_sums[row(step)] += factor * sum);
        self.pairs.iter().for_each(|&(step, arm, entry)| edges[row(step) * self.arms + arm] -= factor * entry);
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
    let (edges, row_sums) = (&mut *stencil.edges, &mut *stencil.row_sums);
    for (at, factor) in Lattice::positions(mesh.cells).zip(factors).filter(|(_, factor)| *factor != 0.0) {
        let lowest = lattice.node(at);
        element.add(edges, row_sums, |step| lowest + step, factor * mesh.volume(at));
    }
    stencil
}

/// Adds `factor` times the mass matrix of some faces to arrays in which `row` finds each stored node.
fn assemble_faces<'a>(
    mesh: &Mesh,
    arms: &[[isize; 3]],
    faces: impl Iterator<Item = &'a Face>,
    factor: f64,
    row: impl Fn(usize) -> usize,
    [edges, row_sums]: [&mut [f64]; 2],
) {
    let elements = [0, 1, 2].map(|normal| Element::new(mesh, &face_axes(mesh, normal), arms));
    for face in faces {
        let lowest = mesh.lattice.node(lowest_corner(face));
        let factor = factor / mesh.spacing[face.normal] * mesh.area(face.cell, face.normal);
        elements[face.normal].add(edges, row_sums, |step| row(lowest + step), factor);
    }
}

/// Adds `factor` times the mass matrix of some faces.
pub(crate) fn add_faces<'a>(
    stencil: &mut Stencil<f64>,
    mesh: &Mesh,
    faces: impl Iterator<Item = &'a Face>,
    factor: f64,
) {
    let arms = stencil.arms().to_vec();
    assemble_faces(mesh, &arms, faces, factor, |node| node, [&mut stencil.edges, &mut stencil.row_sums]);
}

/// The mass matrix of one boundary entry's faces, kept at their own nodes alone.
pub(crate) struct FaceMass {
    /// The positions of those nodes, in order.
    pub nodes: Vec<[usize; 3]>,
    /// The stored node of each.
    stored: Vec<usize>,
    /// How far each arm leads in storage.
    distances: Vec<usize>,
    edges: Vec<f64>,
    row_sums: Vec<f64>,
}

impl FaceMass {
    pub fn new(mesh: &Mesh, mass: Mass, entry: usize) -> Self {
        let (nodes, arms) = (nodes_of(mesh, mesh.faces_of(entry)), arms(&mesh.lattice, mass));
        let stored: Vec<usize> = nodes.iter().map(|&at| mesh.lattice.node(at)).collect();
        let (mut edges, mut row_sums) = (vec![0.0; nodes.len() * arms.len()], vec![0.0; nodes.len()]);
        let row = |node| stored.partition_point(|&other| other < node);
        assemble_faces(mesh, &arms, mesh.faces_of(entry), 1.0, row, [&mut edges, &mut row_sums]);
        let distances = arms.iter().map(|&arm| mesh.lattice.distance(arm) as usize).collect();
        Self { nodes, stored, distances, edges, row_sums }
    }

    /// The product with `width` values at each of its nodes.
    pub fn times(&self, values: &[f64], width: usize) -> Vec<f64> {
        let (mut product, arms) = (vec![0.0; values.len()], self.distances.len());
        for (row, (sums, &node)) in product.chunks_mut(width).zip(&self.stored).enumerate() {
            let here = &values[row * width..][..width];
            sums.iter_mut().zip(here).for_each(|(sum, value)| *sum = self.row_sums[row] * value);
            for (arm, &distance) in self.distances.iter().enumerate() {
                for neighbour in [node + distance, node.wrapping_sub(distance)] {
                    let Ok(other) = self.stored.binary_search(&neighbour) else { continue };
                    let edge = self.edges[row.min(other) * arms + arm];
                    for ((sum, here), there) in sums.iter_mut().zip(here).zip(&values[other * width..]) {
                        *sum += edge * (here - there);
                    }
                }
            }
        }
        product
    }

    /// Adds the matrix to a stencil with the same arms, times each lane's factor.
    pub fn add_to(&self, stencil: &mut Stencil<f64>, factors: &[f64]) {
        let (lanes, arms) = (factors.len(), self.distances.len());
        let add =
            |to: &mut [f64], entry: f64| to.iter_mut().zip(factors).for_each(|(to, factor)| *to += factor * entry);
        for (row, &node) in self.stored.iter().enumerate() {
            add(&mut stencil.row_sums[node * lanes..], self.row_sums[row]);
            for arm in 0..arms {
                add(&mut stencil.edges[(node * arms + arm) * lanes..], self.edges[row * arms + arm]);
            }
        }
    }
}
