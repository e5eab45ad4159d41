//! Edge weights from the cells' coefficients, turned from one array a sample into lanes on the way.

use collective_mg_kernels::Stencil;
use rayon::prelude::*;

use super::mesh::{Mesh, corners};
use crate::Result;

/// Values in a thread's tile of coefficients, which should stay in its cache.
const TILE: usize = 1 << 16;

/// Reads the coefficient of one source on a flat range of cells.
pub(crate) type Reader<'a> = &'a (dyn Fn(usize, usize, &mut [f64]) -> Result<()> + Sync);

/// Sets the edges along the axes, which must be the stencil's first arms. Lane j takes the coefficient of
/// `sources[j]`, and `factors` scale the edges along each lattice axis.
pub(crate) fn set_edges(
    stencil: &mut Stencil<f64>,
    mesh: &Mesh,
    factors: [f64; 3],
    sources: &[usize],
    read: Reader,
) -> Result<()> {
    let (lattice, lanes) = (&*mesh.lattice, stencil.width());
    let (slabs, slab_values) = (lattice.extent()[0], lattice.slab_nodes() * stencil.arms().len() * lanes);
    let per_task = slabs.div_ceil(rayon::current_num_threads());
    let filler = Filler { mesh, factors, sources, read, arms: stencil.arms().len() };
    let edges = &mut stencil.edges[lattice.origin()[0] * slab_values..][..slabs * slab_values];
    let tasks = edges.par_chunks_mut(per_task * slab_values).enumerate().map(|(task, edges)| match lanes {
        _ if lanes.is_multiple_of(16) => filler.fill::<16>(task * per_task, edges),
        _ if lanes.is_multiple_of(8) => filler.fill::<8>(task * per_task, edges),
        _ if lanes.is_multiple_of(4) => filler.fill::<4>(task * per_task, edges),
        _ => filler.fill::<1>(task * per_task, edges),
    });
    tasks.collect::<Vec<_>>().into_iter().collect()
}

struct Filler<'a> {
    mesh: &'a Mesh,
    factors: [f64; 3],
    sources: &'a [usize],
    read: Reader<'a>,
    arms: usize,
}

impl Filler<'_> {
    /// Fills the slabs from `first` on, `GROUP` lanes at a time.
    fn fill<const GROUP: usize>(&self, first: usize, edges: &mut [f64]) -> Result<()> {
        let (lattice, cells, lanes) = (&*self.mesh.lattice, self.mesh.cells, self.sources.len());
        let (extent, node_values) = (lattice.extent(), self.arms * lanes);
        let end = first + edges.len() / (lattice.slab_nodes() * node_values);
        let first_node = (first + lattice.origin()[0]) * lattice.slab_nodes();

        // The tile holds a block of slabs of cells and the slab before it, with a rim of zeros. The cell at
        // `at` is in the place of the node at `at`, so a node's cells are at fixed distances below it.
        let strides = [(extent[1] + 1) * (extent[2] + 1), extent[2] + 1, 1];
        let place = |slab: usize, row: usize| (slab + 1) * strides[0] + (row + 1) * strides[1] + 1;
        let (slab_cells, block) = (cells[1] * cells[2], (TILE / GROUP / (cells[1] * cells[2])).clamp(1, end - first));
        let mut tile = vec![[0.0; GROUP]; (block + 1) * strides[0]];
        // Rows are a cache line longer than they need be, so that reading across them does not hit one cache set.
        let row_len = (block + 1) * slab_cells + 8;
        let mut rows = vec![0.0; GROUP * row_len];
        let terms = self.terms(strides);

        for lane in (0..lanes).step_by(GROUP) {
            for start in (first..end).step_by(block) {
                let stop = end.min(start + block);
                if start == first {
                    tile[..strides[0]].fill([0.0; GROUP]);
                } else {
                    tile.copy_within(block * strides[0].., 0);
                }
                let wanted = if start == first { start.saturating_sub(1) } else { start }..stop.min(cells[0]);
                let count = wanted.len() * slab_cells;
                for index in 0..GROUP {
                    let source = self.sources[lane + index];
                    if index > 0 && source == self.sources[lane + index - 1] {
                        rows.copy_within((index - 1) * row_len..(index - 1) * row_len + count, index * row_len);
                    } else if count > 0 {
                        (self.read)(source, wanted.start * slab_cells, &mut rows[index * row_len..][..count])?;
                    }
                }
                for (line, at) in (0..count).step_by(cells[2]).enumerate() {
                    let to = place(wanted.start + line / cells[1], line % cells[1]) - start * strides[0];
                    let from: [&[f64]; GROUP] = std::array::from_fn(|index| &rows[index * row_len + at..][..cells[2]]);
                    for (column, values) in tile[to..][..cells[2]].iter_mut().enumerate() {
                        *values = std::array::from_fn(|index| from[index][column]);
                    }
                }
                if stop > cells[0] {
                    tile[(stop - start) * strides[0]..][..strides[0]].fill([0.0; GROUP]);
                }
                for (slab, row) in (start..stop).flat_map(|slab| (0..extent[1]).map(move |row| (slab, row))) {
                    let (node, cell) = (lattice.node([slab, row, 0]) - first_node, place(slab - start, row));
                    for column in 0..extent[2] {
                        for (arm, terms) in terms.iter().enumerate() {
                            let mut sum = [0.0; GROUP];
                            for &(back, weight) in terms {
                                sum.iter_mut()
                                    .zip(&tile[cell + column - back])
                                    .for_each(|(sum, value)| *sum += weight * value);
                            }
                            edges[(node + column) * node_values + arm * lanes + lane..][..GROUP].copy_from_slice(&sum);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// For each axis, the cells around an edge: how far back each is in the tile, and its weight.
    fn terms(&self, strides: [usize; 3]) -> Vec<Vec<(usize, f64)>> {
        let around = |&axis: &usize| {
            let offsets = corners(&self.mesh.face_axes(axis));
            // In 3D the edge touches the diagonal of two of its four cells, and is in twice as many of their tetrahedra.
            let weights: &[f64] =
                [&[1.0][..], &[0.5; 2], &[1.0 / 3.0, 1.0 / 6.0, 1.0 / 6.0, 1.0 / 3.0]][offsets.len() / 2];
            let back = |offset: &[usize; 3]| offset.iter().zip(strides).map(|(step, stride)| step * stride).sum();
            offsets.iter().zip(weights).map(|(offset, weight)| (back(offset), weight * self.factors[axis])).collect()
        };
        self.mesh.lattice.axes().iter().map(around).collect()
    }
}
