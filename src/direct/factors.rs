//! Sparse Cholesky factors of the lanes of a stencil, which share one symbolic analysis.

use std::sync::Arc;

use collective_mg_kernels::{Buffer, Kind, Lattice, Stencil};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};
use rayon::prelude::*;

use crate::discrete::lanes::for_each_node;
use crate::{Error, Result, memory};

const PURPOSE: &str = "a sparse Cholesky factor for each sample";
/// The ordering and the symbolic analysis take at most about this much for each entry of the matrix.
const ANALYSIS_BYTES: u64 = 100;
/// Values in a cache line. Every sample's arrays start on one, so that no address can change a rounding.
const LINE: usize = 8;

/// The lower triangle of a stencil on the free nodes, and the pattern of its factor.
struct Pattern {
    lattice: Arc<Lattice>,
    arms: Vec<[isize; 3]>,
    /// The stored node of each row.
    nodes: Vec<usize>,
    /// The row of each stored node.
    rows: Vec<Option<u32>>,
    matrix: SymbolicSparseColMat<u32>,
    /// The arm of each entry; `None` on the diagonal.
    entries: Vec<Option<u8>>,
    factor: SymbolicCholesky<u32>,
}

impl Pattern {
    fn new(lattice: &Arc<Lattice>, arms: &[[isize; 3]]) -> Result<Self> {
        let too_large = || Error::unsupported("solver.method", "this grid is too large for a sparse Cholesky factor");
        let nodes: Vec<_> = (0..lattice.nodes()).filter(|&node| lattice.kinds()[node] == Kind::Free).collect();
        let most_entries = i32::try_from(nodes.len() * (arms.len() + 1)).map_err(|_| too_large())?;
        memory::require(PURPOSE, ANALYSIS_BYTES * most_entries as u64)?;
        let mut rows = vec![None; lattice.nodes()];
        nodes.iter().zip(0..).for_each(|(&node, row)| rows[node] = Some(row));
        let mut steps: Vec<_> =
            arms.iter().zip(0..).map(|(&arm, index)| (lattice.distance(arm) as usize, Some(index))).collect();
        steps.push((0, None));
        steps.sort_unstable();

        let (mut starts, mut indices, mut entries) = (vec![0], Vec::new(), Vec::new());
        for node in &nodes {
            for (row, arm) in steps.iter().filter_map(|&(distance, arm)| Some((rows[node + distance]?, arm))) {
                indices.push(row);
                entries.push(arm);
            }
            starts.push(indices.len() as u32);
        }
        let matrix = SymbolicSparseColMat::new_checked(nodes.len(), nodes.len(), starts, None, indices);
        let factor =
            factorize_symbolic_cholesky(matrix.as_ref(), Side::Lower, SymmetricOrdering::Amd, Default::default());
        Ok(Self {
            lattice: lattice.clone(),
            arms: arms.to_vec(),
            nodes,
            rows,
            matrix,
            entries,
            factor: factor.map_err(|_| too_large())?,
        })
    }

    fn values(&self, stencil: &Stencil<f64>, lane: usize) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.entries.len());
        for (column, &node) in self.nodes.iter().enumerate() {
            let leak = stencil.leak_at(node).map_or(0.0, |leak| leak[lane]);
            let diagonal = stencil.neighbours(&self.lattice, node).fold(leak, |sum, (_, edge)| sum + edge[lane]);
            let entry = |arm: &Option<u8>| arm.map_or(diagonal, |arm| -stencil.edge(node, arm.into())[lane]);
            values.extend(self.entries[self.matrix.col_range(column)].iter().map(entry));
        }
        values
    }

    /// The distance between the starts of two factors, and of two right-hand sides.
    fn strides(&self) -> [usize; 2] {
        // An odd number of lines keeps the samples out of each other's cache sets.
        [self.factor.len_val(), self.nodes.len()].map(|len| (len.div_ceil(LINE) | 1) * LINE)
    }
}

/// The factors of the first lanes of a stencil.
pub(super) struct Factors {
    pattern: Pattern,
    values: Buffer<f64>,
    /// The right-hand sides, one after another.
    columns: Buffer<f64>,
}

impl Factors {
    /// Factors `distinct` lanes: all the `live` ones, or one that they share. It keeps the analysis of `earlier`
    /// factors if that still fits, and asks `interrupts` before each lane whether to give up.
    pub fn new(
        earlier: Option<Self>,
        (lattice, stencil): (&Arc<Lattice>, &Stencil<f64>),
        [distinct, live]: [usize; 2],
        interrupts: &(dyn Fn() -> bool + Sync),
    ) -> Result<Self> {
        let fits = |pattern: &Pattern| pattern.lattice == *lattice && pattern.arms == stencil.arms();
        let earlier = earlier.map(|factors| factors.pattern).filter(fits);
        let pattern = earlier.map_or_else(|| Pattern::new(lattice, stencil.arms()), Ok)?;
        let scratch = pattern.factor.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let [factor_len, column_len] = pattern.strides();
        let working = distinct.min(rayon::current_num_threads()) * (scratch.size_bytes() + 8 * pattern.entries.len());
        memory::require(
            PURPOSE,
            8 * (distinct as u64 * factor_len as u64 + (live * column_len) as u64) + working as u64,
        )?;

        let mut values = Buffer::zeroed(distinct * factor_len);
        let factor = |scratch: &mut MemBuffer, (lane, values): (usize, &mut [f64])| {
            if interrupts() {
                return Err(Error::Cancelled);
            }
            let (entries, values) = (pattern.values(stencil, lane), &mut values[..pattern.factor.len_val()]);
            let (matrix, stack) = (SparseColMatRef::new(pattern.matrix.as_ref(), &entries), MemStack::new(scratch));
            let (regularise, tuning) = Default::default();
            let factor =
                pattern.factor.factorize_numeric_llt(values, matrix, Side::Lower, regularise, Par::Seq, stack, tuning);
            let cause =
                "a sample's matrix is singular in double precision, so it has no Cholesky factor; lower the contrast";
            factor.map(drop).map_err(|_| Error::invalid("diffusion", cause))
        };
        values.par_chunks_mut(factor_len).enumerate().try_for_each_init(|| MemBuffer::new(scratch), factor)?;
        Ok(Self { pattern, values, columns: Buffer::zeroed(live * column_len) })
    }

    /// Solves in place, in the live lanes of the free nodes.
    pub fn solve(&mut self, values: &mut [f64]) {
        let Self { pattern, values: factors, columns } = self;
        let (lanes, [factor_len, column_len]) = (values.len() / pattern.rows.len(), pattern.strides());
        let scratch = pattern.factor.solve_in_place_scratch::<f64>(1, Par::Seq);
        let solve = |scratch: &mut MemBuffer, (lane, column): (usize, &mut [f64])| {
            column.iter_mut().zip(&pattern.nodes).for_each(|(entry, node)| *entry = values[node * lanes + lane]);
            let factor = &factors[lane * factor_len % factors.len()..][..pattern.factor.len_val()];
            let column =
                MatMut::from_column_major_slice_mut(&mut column[..pattern.nodes.len()], pattern.nodes.len(), 1);
            LltRef::new(&pattern.factor, factor).solve_in_place_with_conj(
                Conj::No,
                column,
                Par::Seq,
                MemStack::new(scratch),
            );
        };
        columns.par_chunks_mut(column_len).enumerate().for_each_init(|| MemBuffer::new(scratch), solve);
        for_each_node(values, lanes, |node, values| {
            if let Some(row) = pattern.rows[node] {
                values
                    .iter_mut()
                    .zip(columns.chunks(column_len))
                    .for_each(|(value, column)| *value = column[row as usize]);
            }
        });
    }
}
