//! Symmetric stencils in difference form.

use rayon::prelude::*;

use crate::buffer::Buffer;
use crate::lattice::Lattice;
use crate::real::Real;

/// The most arms of any stencil: half the neighbours of a node in 3D.
pub(crate) const MOST_ARMS: usize = 13;

/// The symmetric operator `(S x)_i = row_sum_i x_i + sum over neighbours k of edge_ik (x_i - x_k)`.
///
/// Keeping row sums apart from edges is what lets f32 survive fine grids and high contrast: rounding an
/// edge never makes a constant cost energy. Each edge is stored once, at the end that comes first.
#[derive(Clone, Debug, Default)]
pub struct Stencil<T: Real> {
    arms: Vec<[isize; 3]>,
    width: usize,
    /// Edge weights by node, then arm, then lane.
    pub edges: Buffer<T>,
    /// Row sums by node, then lane; empty if all are 0.
    pub row_sums: Buffer<T>,
}

impl<T: Real> Stencil<T> {
    /// A zero stencil with `width` values per entry: 1 if samples share it, else the lane count. `arms` are the
    /// offsets to later neighbours.
    pub fn zeroed(lattice: &Lattice, arms: &[[isize; 3]], width: usize, has_row_sums: bool) -> Self {
        let mut stencil = Self::default();
        stencil.reset(lattice, arms, width, has_row_sums);
        stencil
    }

    /// Makes this a zero stencil of another shape, keeping its storage if that is large enough.
    pub fn reset(&mut self, lattice: &Lattice, arms: &[[isize; 3]], width: usize, has_row_sums: bool) {
        let all = Self::box_arms(lattice);
        assert!(arms.len() <= all.len() && arms.iter().all(|arm| all.contains(arm)));
        (self.arms, self.width) = (arms.to_vec(), width);
        self.edges.reset(lattice.nodes() * arms.len() * width);
        self.row_sums.reset(lattice.nodes() * width * usize::from(has_row_sums));
    }

    /// The arms along the axes: 3, 5 or 7 points.
    pub fn axis_arms(lattice: &Lattice) -> Vec<[isize; 3]> {
        lattice.axes().iter().map(|&along| [0, 1, 2].map(|axis| isize::from(axis == along))).collect()
    }

    /// The arms to all later neighbours: 3, 9 or 27 points.
    pub fn box_arms(lattice: &Lattice) -> Vec<[isize; 3]> {
        let in_use = |arm: &[isize; 3]| (0..3).all(|axis| arm[axis] == 0 || lattice.axes().contains(&axis));
        let offsets = Lattice::positions([3; 3]).map(|at| at.map(|index| index as isize - 1));
        offsets.filter(|arm| *arm > [0; 3] && in_use(arm)).collect()
    }

    /// The offsets to later neighbours.
    pub fn arms(&self) -> &[[isize; 3]] {
        &self.arms
    }

    /// Values per entry.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The lanes of the edge from `node` along an arm.
    #[inline]
    pub fn edge(&self, node: usize, arm: usize) -> &[T] {
        &self.edges[(node * self.arms.len() + arm) * self.width..][..self.width]
    }

    /// The lanes of a node's row sum, unless all row sums are 0.
    #[inline]
    pub fn row_sum_at(&self, node: usize) -> Option<&[T]> {
        self.row_sums.get(node * self.width..(node + 1) * self.width)
    }

    /// Each neighbour of `node` in storage, with the lanes of the edge to it.
    pub fn neighbours<'a>(&'a self, lattice: &'a Lattice, node: usize) -> impl Iterator<Item = (usize, &'a [T])> {
        self.arms.iter().enumerate().flat_map(move |(arm, &offset)| {
            let distance = lattice.distance(offset) as usize;
            let later = (node + distance < lattice.nodes()).then(|| (node + distance, self.edge(node, arm)));
            let earlier = node.checked_sub(distance).map(|other| (other, self.edge(other, arm)));
            later.into_iter().chain(earlier)
        })
    }

    /// Becomes a copy of a stencil of any precision, keeping its storage if that is large enough.
    pub fn assign<U: Real>(&mut self, other: &Stencil<U>) {
        (self.arms, self.width) = (other.arms.clone(), other.width);
        for (to, from) in [(&mut self.edges, &other.edges), (&mut self.row_sums, &other.row_sums)] {
            if to.len() != from.len() {
                to.reset(from.len());
            }
            to.par_chunks_mut(1 << 19).zip(from.par_chunks(1 << 19)).for_each(|(to, from)| {
                to.iter_mut().zip(from).for_each(|(to, from)| *to = T::of(from.to_f64()));
            });
        }
    }

    /// The same stencil in another precision.
    pub fn convert<U: Real>(&self) -> Stencil<U> {
        let mut converted = Stencil::default();
        converted.assign(self);
        converted
    }

    /// The diagonal of a stencil that the lanes share.
    pub fn diagonal(&self, lattice: &Lattice) -> Vec<T> {
        let row = |node| {
            self.neighbours(lattice, node)
                .fold(self.row_sum_at(node).map_or(T::ZERO, |row_sums| row_sums[0]), |sum, (_, edge)| sum + edge[0])
        };
        (0..lattice.nodes()).map(row).collect()
    }

    /// The product of a stencil that the lanes share with an array of any width, at all stored nodes.
    pub fn multiply(&self, lattice: &Lattice, field: &[T], product: &mut [T]) {
        assert!(self.width == 1 && field.len() == product.len());
        let width = field.len() / lattice.nodes();
        product.par_chunks_mut(width).with_min_len((1 << 15) / width + 1).enumerate().for_each(|(node, row)| {
            let (centre, row_sums) =
                (&field[node * width..][..width], self.row_sum_at(node).map_or(T::ZERO, |row_sums| row_sums[0]));
            row.iter_mut().zip(centre).for_each(|(sum, &value)| *sum = row_sums * value);
            for (other, edge) in self.neighbours(lattice, node).filter(|(_, edge)| edge[0] != T::ZERO) {
                for ((sum, &here), &there) in row.iter_mut().zip(centre).zip(&field[other * width..]) {
                    *sum = *sum + edge[0] * (here - there);
                }
            }
        });
    }

    /// Panics unless the arrays cover `lattice`.
    pub(crate) fn check(&self, lattice: &Lattice) {
        let values = lattice.nodes() * self.width;
        assert!(self.width > 0 && self.edges.len() == values * self.arms.len());
        assert!(self.row_sums.is_empty() || self.row_sums.len() == values);
        assert!(self.arms.iter().all(|arm| (0..3).all(|axis| arm[axis] == 0 || lattice.axes().contains(&axis))));
    }
}
