//! The nodes of cells and faces.

use crate::discrete::mesh::{Face, Mesh};

/// The offsets of an element's corners from its lowest one, where bit k of the index is a step along `axes[k]`.
pub(crate) fn corners(axes: &[usize]) -> Vec<[usize; 3]> {
    let corner = |bits: usize| {
        let mut offset = [0; 3];
        axes.iter().enumerate().for_each(|(bit, &axis)| offset[axis] = bits >> bit & 1);
        offset
    };
    (0..1 << axes.len()).map(corner).collect()
}

/// The axes along a face.
pub(crate) fn face_axes(mesh: &Mesh, normal: usize) -> Vec<usize> {
    mesh.lattice.axes().iter().copied().filter(|&axis| axis != normal).collect()
}

/// The position of a face's lowest node.
pub(crate) fn lowest_corner(face: &Face) -> [usize; 3] {
    let mut corner = face.cell;
    corner[face.normal] += face.end as usize;
    corner
}

/// The positions of each of some faces' nodes.
pub(crate) fn corners_of<'a>(mesh: &Mesh, faces: impl Iterator<Item = &'a Face>) -> Vec<[usize; 3]> {
    let offsets = [0, 1, 2].map(|normal| corners(&face_axes(mesh, normal)));
    let of_face = |face: &Face| {
        let lowest = lowest_corner(face);
        offsets[face.normal].iter().map(move |offset| [0, 1, 2].map(|axis| lowest[axis] + offset[axis]))
    };
    faces.flat_map(of_face).collect()
}

/// The same in order, and once each.
pub(crate) fn nodes_of<'a>(mesh: &Mesh, faces: impl Iterator<Item = &'a Face>) -> Vec<[usize; 3]> {
    let mut nodes = corners_of(mesh, faces);
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}
