//! Cells, boundary faces and the kind of each node.

use std::sync::Arc;

use collective_mg_kernels::{Kind, Lattice};

use crate::problem::{BoundaryKind, ControlKind, Side};
use crate::{Error, Problem, Result};

/// A face between an inside cell and the outside.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Face {
    /// The position of its lowest node.
    pub corner: [usize; 3],
    /// The lattice axis that it is normal to.
    pub normal: usize,
    /// The last `[[boundary]]` entry that picks it.
    pub entry: Option<usize>,
    /// Whether a boundary control acts on it.
    pub controlled: bool,
}

/// The grid of a problem along the lattice's three axes. An axis that is not in use has one cell and one node.
pub(crate) struct Mesh {
    pub lattice: Arc<Lattice>,
    pub cells: [usize; 3],
    pub spacing: [f64; 3],
    lower: [f64; 3],
    pub faces: Vec<Face>,
}

/// Spreads per-axis values over the lattice's axes.
pub(crate) fn along_lattice<T: Copy>(values: &[T], unused: T) -> [T; 3] {
    let mut spread = [unused; 3];
    Lattice::axes_of(values.len()).iter().zip(values).for_each(|(&axis, &value)| spread[axis] = value);
    spread
}

/// The offsets of an element's corners from its lowest one, where bit k of the index is a step along `axes[k]`.
pub(crate) fn corners(axes: &[usize]) -> Vec<[usize; 3]> {
    let corner = |bits: usize| {
        let mut offset = [0; 3];
        axes.iter().enumerate().for_each(|(bit, &axis)| offset[axis] = bits >> bit & 1);
        offset
    };
    (0..1 << axes.len()).map(corner).collect()
}

fn flat(at: [usize; 3], shape: [usize; 3]) -> usize {
    (at[0] * shape[1] + at[1]) * shape[2] + at[2]
}

impl Mesh {
    pub fn new(problem: &Problem) -> Result<Self> {
        let (cells, extent) = (along_lattice(&problem.cells(), 1), along_lattice(&problem.node_shape(), 1));
        let axes = Lattice::axes_of(problem.dim());
        let mut mesh = Self {
            lattice: Arc::new(Lattice::new(problem.dim(), [1; 3], &[Kind::Void])),
            cells,
            spacing: along_lattice(&problem.spacing(), 1.0),
            lower: along_lattice(&problem.lower(), 0.0),
            faces: Vec::new(),
        };
        let (inside, mut kinds) = (problem.inside(), vec![Kind::Void; extent.iter().product()]);
        let cell_corners: Vec<_> = corners(axes).into_iter().map(|offset| flat(offset, extent)).collect();
        let strides = [cells[1] * cells[2], cells[2], 1];
        for (cell, at) in Lattice::positions(cells).enumerate().filter(|(cell, _)| inside[*cell]) {
            let lowest = flat(at, extent);
            cell_corners.iter().for_each(|corner| kinds[lowest + corner] = Kind::Free);
            for (index, &axis) in axes.iter().enumerate() {
                let (first, last) = (at[axis] == 0, at[axis] + 1 == cells[axis]);
                if first || !inside[cell - strides[axis]] {
                    mesh.add_face(problem, at, axis, first.then(|| Side::of(index, false)));
                }
                if last || !inside[cell + strides[axis]] {
                    let mut corner = at;
                    corner[axis] += 1;
                    mesh.add_face(problem, corner, axis, last.then(|| Side::of(index, true)));
                }
            }
        }
        let steered = problem.control().kind == ControlKind::Dirichlet;
        let face_corners = [0, 1, 2].map(|normal| corners(&mesh.face_axes(normal)));
        for face in &mesh.faces {
            let is_dirichlet = face.kind(problem) == BoundaryKind::Dirichlet;
            if steered && face.controlled && !is_dirichlet {
                let cause = format!(
                    "the face at {} has a Dirichlet control but no Dirichlet condition",
                    mesh.describe(face.corner)
                );
                return Err(Error::invalid(
                    "control.sides",
                    cause + "; pick other faces, or change their [[boundary]] entry",
                ));
            }
            for &offset in face_corners[face.normal].iter().filter(|_| is_dirichlet) {
                let kind = &mut kinds[flat(face.corner, extent) + flat(offset, extent)];
                *kind = if *kind == Kind::Steered || steered && face.controlled { Kind::Steered } else { Kind::Fixed };
            }
        }
        mesh.lattice = Arc::new(Lattice::new(problem.dim(), extent, &kinds));
        Ok(mesh)
    }

    fn add_face(&mut self, problem: &Problem, corner: [usize; 3], normal: usize, side: Option<Side>) {
        let mut centre = [0.0; 3];
        for (value, &axis) in centre.iter_mut().zip(self.lattice.axes()) {
            *value =
                self.lower[axis] + self.spacing[axis] * (corner[axis] as f64 + if axis == normal { 0.0 } else { 0.5 });
        }
        let control = problem.control();
        self.faces.push(Face {
            corner,
            normal,
            entry: problem.boundaries().iter().rposition(|entry| entry.faces.picks(side, centre)),
            controlled: control.kind != ControlKind::Distributed && control.faces.picks(side, centre),
        });
    }

    /// The axes along a face.
    pub fn face_axes(&self, normal: usize) -> Vec<usize> {
        self.lattice.axes().iter().copied().filter(|&axis| axis != normal).collect()
    }

    /// The stored nodes of some faces, in order and once each.
    pub fn nodes_of<'a>(&self, faces: impl Iterator<Item = &'a Face>) -> Vec<usize> {
        let distances = [0, 1, 2].map(|normal| self.distances(&corners(&self.face_axes(normal))));
        let mut nodes: Vec<_> = faces
            .flat_map(|face| distances[face.normal].iter().map(|step| self.lattice.node(face.corner) + step))
            .collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// How far each offset leads in storage.
    pub fn distances(&self, offsets: &[[usize; 3]]) -> Vec<usize> {
        offsets.iter().map(|offset| self.lattice.distance(offset.map(|step| step as isize)) as usize).collect()
    }

    /// A node's coordinates, for a message.
    pub fn describe(&self, at: [usize; 3]) -> String {
        let coordinate = |(name, &axis): (char, &usize)| {
            format!("{name} = {}", (self.lower[axis] + self.spacing[axis] * at[axis] as f64) as f32)
        };
        "xyz".chars().zip(self.lattice.axes()).map(coordinate).collect::<Vec<_>>().join(", ")
    }

    /// [`Self::describe`] for a stored node.
    pub fn describe_node(&self, node: usize) -> String {
        let at = Lattice::positions(self.lattice.extent()).find(|&at| self.lattice.node(at) == node);
        self.describe(at.unwrap_or_default())
    }

    /// The number of nodes in a user's node array.
    pub fn box_len(&self) -> usize {
        self.lattice.extent().iter().product()
    }

    /// A user's node array from values by stored node.
    pub fn to_box(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        self.lattice.box_nodes().map(value).collect()
    }

    /// A user's control by stored node. Nodes that carry no control are left out.
    pub fn import_control(&self, control: &[f64], operators: &super::Operators) -> Result<Vec<f64>> {
        if control.len() != self.box_len() {
            let shape: Vec<_> = self.lattice.axes().iter().map(|&axis| self.lattice.extent()[axis]).collect();
            return Err(Error::invalid(
                "control",
                format!("has {} values, but the grid's nodes have the shape {shape:?}", control.len()),
            ));
        }
        let mut stored = operators.support();
        for (node, &value) in self.lattice.box_nodes().zip(control) {
            if stored[node] != 0.0 && !value.is_finite() {
                return Err(Error::invalid(
                    "control",
                    format!("must be finite, but is {value} at {}", self.describe_node(node)),
                ));
            }
            stored[node] = if stored[node] != 0.0 { value } else { 0.0 };
        }
        Ok(stored)
    }

    /// The nodes of each piece of the region that touches no Dirichlet node.
    pub fn floating_pieces(&self, problem: &Problem) -> Vec<Vec<usize>> {
        if self.faces.iter().all(|face| face.kind(problem) == BoundaryKind::Dirichlet) {
            return Vec::new();
        }
        let mut parent: Vec<usize> = (0..self.lattice.nodes()).collect();
        fn root(parent: &mut [usize], mut node: usize) -> usize {
            while parent[node] != node {
                parent[node] = parent[parent[node]];
                node = parent[node];
            }
            node
        }
        let steps = self.distances(&corners(self.lattice.axes()));
        for (at, _) in Lattice::positions(self.cells).zip(problem.inside()).filter(|(_, inside)| **inside) {
            let lowest = self.lattice.node(at);
            for step in &steps[1..] {
                let (a, b) = (root(&mut parent, lowest), root(&mut parent, lowest + step));
                parent[a.max(b)] = a.min(b);
            }
        }
        let mut pieces = std::collections::BTreeMap::<usize, Vec<usize>>::new();
        let kinds = self.lattice.kinds();
        for node in (0..kinds.len()).filter(|&node| kinds[node] != Kind::Void) {
            pieces.entry(root(&mut parent, node)).or_default().push(node);
        }
        pieces.into_values().filter(|piece| piece.iter().all(|&node| kinds[node] == Kind::Free)).collect()
    }
}

impl Face {
    pub fn kind(&self, problem: &Problem) -> BoundaryKind {
        self.entry.map_or(BoundaryKind::Dirichlet, |entry| problem.boundaries()[entry].kind)
    }
}
