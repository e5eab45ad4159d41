//! The optimality system of one level.

use crate::lattice::Lattice;
use crate::real::Real;
use crate::simd::dispatch::Isa;
use crate::simd::lanes::WIDEST;
use crate::stencil::Stencil;
use crate::vector::Layout;

/// The system, for each lane j and with `u` the control and `m` the state's mean:
///
/// ```text
/// state:    A_j y_j - e_j B u
/// adjoint:  A_j p_j + c_j M y_j - v_j M m
/// control:  u - mask * sum_j d_j p_j
/// mean:     m - sum_j w_j y_j
/// ```
///
/// At a [`Controlled`](crate::Kind::Controlled) node the control's row is `B u + sum_j d_j (adjoint row j)`, or `u` if
/// its mask is 0.
#[derive(Clone, Copy, Debug)]
pub struct Operator<'a, T: Real> {
    /// The instruction set to run on.
    pub isa: Isa,
    /// The nodes.
    pub lattice: &'a Lattice,
    /// A, with a value for each lane.
    pub stiffness: &'a Stencil<T>,
    /// The part of a stochastic Galerkin operator that couples the lanes; `stiffness` is then its mean.
    pub fluctuation: Option<Fluctuation<'a, T>>,
    /// All but A; `None` for the PDEs `A_j y_j` alone.
    pub coupling: Option<Coupling<'a, T>>,
}

/// The blocks that join states, adjoints and control.
#[derive(Clone, Copy, Debug)]
pub struct Coupling<'a, T: Real> {
    /// M.
    pub mass: &'a Stencil<T>,
    /// B.
    pub load: &'a Stencil<T>,
    /// The mask of each node: 0 where the control is absent or may not move.
    pub mask: &'a [T],
    /// Present if `mass` and `load` are diagonals that differ by lane. They then weigh the terms of the mean's
    /// and the control's sums, and this array and `mask` hold the reciprocals of their averages.
    pub mean_scale: Option<&'a [T]>,
    /// The factors of each lane.
    pub weights: &'a LaneWeights<T>,
}

/// The factors of each lane in an [`Operator`]. All are 0 in lanes that hold no sample.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LaneWeights<T> {
    /// c.
    pub mass: Vec<T>,
    /// d.
    pub adjoint: Vec<T>,
    /// e.
    pub control: Vec<T>,
    /// v; empty if there is no mean.
    pub variance: Vec<T>,
    /// w; empty if there is no mean.
    pub mean: Vec<T>,
    /// Whether each lane has a control of its own, so that the sums over j have one term.
    pub lanewise: bool,
}

impl LaneWeights<f64> {
    /// The same weights in another precision.
    pub fn convert<T: Real>(&self) -> LaneWeights<T> {
        let [mass, adjoint, control, variance, mean] =
            [&self.mass, &self.adjoint, &self.control, &self.variance, &self.mean]
                .map(|values| values.iter().map(|&value| T::of(value)).collect());
        LaneWeights { mass, adjoint, control, variance, mean, lanewise: self.lanewise }
    }
}

/// The operator `sum_k G_k (x) A_k`.
#[derive(Clone, Copy, Debug)]
pub struct Fluctuation<'a, T: Real> {
    /// A_k in lane k.
    pub stencil: &'a Stencil<T>,
    /// The G_k.
    pub couplings: &'a Kronecker<T>,
}

/// Sparse symmetric matrices G_k that couple lanes. Each row's entries lie in slots, so that vectors can gather them.
#[derive(Clone, Debug)]
pub struct Kronecker<T> {
    pub(crate) variables: usize,
    /// The slots in use in each lane's block of the widest vector.
    pub(crate) slots: Vec<usize>,
    /// `k * lanes + column` and the value, by slot and then lane.
    pub(crate) indices: Vec<u32>,
    pub(crate) values: Vec<T>,
}

impl<T: Real> Kronecker<T> {
    /// From each matrix's off-diagonal entries, with every pair given once.
    pub fn new(lanes: usize, matrices: &[&[(u32, u32, f64)]]) -> Self {
        assert!(i32::try_from(lanes * matrices.len()).is_ok());
        let mut rows = vec![Vec::new(); lanes];
        for (k, matrix) in matrices.iter().enumerate() {
            for &(row, column, value) in *matrix {
                rows[row as usize].push(((k * lanes) as u32 + column, T::of(value)));
                rows[column as usize].push(((k * lanes) as u32 + row, T::of(value)));
            }
        }
        let longest = |rows: &[Vec<_>]| rows.iter().map(Vec::len).max().unwrap_or(0);
        let slots = rows.chunks(WIDEST).flat_map(|block| vec![longest(block); block.len()]).collect();
        let entries = (0..longest(&rows)).flat_map(|slot| rows.iter().map(move |row| row.get(slot).copied()));
        let (indices, values) = entries.map(Option::unwrap_or_default).unzip();
        Self { variables: matrices.len(), slots, indices, values }
    }
}

impl<T: Real> Operator<'_, T> {
    /// Values per node in the states.
    pub fn lanes(&self) -> usize {
        self.stiffness.width()
    }

    /// The layout of the vectors that it acts on.
    pub fn layout(&self) -> Layout {
        let lanes = self.lanes();
        let widths = self.coupling.map_or([lanes, 0, 0, 0], |Coupling { weights, .. }| {
            [lanes, lanes, if weights.lanewise { lanes } else { 1 }, usize::from(!weights.mean.is_empty())]
        });
        Layout { nodes: self.lattice.nodes(), widths }
    }

    /// The PDEs alone.
    pub fn uncoupled(self) -> Self {
        Self { coupling: None, ..self }
    }

    /// Whether every neighbour has the other parity, so that two colours separate them.
    pub(crate) fn is_red_black(&self) -> bool {
        let coupled = self.coupling.into_iter().flat_map(|coupling| [coupling.mass, coupling.load]);
        let stencils = coupled.chain([self.stiffness]).chain(self.fluctuation.map(|part| part.stencil));
        stencils.flat_map(Stencil::arms).all(|arm| arm.iter().sum::<isize>() % 2 != 0)
    }

    /// Panics unless every array covers the lattice and the lanes.
    pub(crate) fn check(&self) {
        let (lanes, nodes) = (self.lanes(), self.lattice.nodes());
        self.stiffness.check(self.lattice);
        if let Some(Fluctuation { stencil, couplings }) = self.fluctuation {
            stencil.check(self.lattice);
            assert!(couplings.slots.len() == lanes && couplings.variables <= stencil.width());
        }
        let Some(Coupling { mass, load, mask, mean_scale, weights }) = self.coupling else { return };
        for block in [mass, load] {
            block.check(self.lattice);
            assert!(!block.row_sums.is_empty());
            assert!(if mean_scale.is_some() {
                block.width() == lanes && block.arms().is_empty()
            } else {
                block.width() == 1
            });
        }
        assert!(mask.len() == nodes && mean_scale.is_none_or(|mask| mask.len() == nodes));
        assert!([&weights.mass, &weights.adjoint, &weights.control].iter().all(|values| values.len() == lanes));
        assert!(weights.variance.len() == weights.mean.len() && [0, lanes].contains(&weights.mean.len()));
        assert!(!weights.lanewise || weights.mean.is_empty() && mean_scale.is_none());
    }
}
