//! The operators of every level.

use std::sync::Arc;

use collective_mg_kernels::{
    Coupling, Fluctuation, Isa, Kind, Kronecker, LaneWeights, Lattice, Operator, Real, Stencil, Transfer, Vector,
};

use super::coarsest::Coarsest;
use super::{Grids, Tuning};
use crate::discrete::{Operators, System};
use crate::peers::Peers;
use crate::{CoarseMass, Interpolation};

/// One level's blocks. Above the finest, the gate of the control is folded into `load`.
pub(super) struct Level<T: Real> {
    pub lattice: Arc<Lattice>,
    pub stiffness: Stencil<T>,
    pub fluctuation: Stencil<T>,
    pub mass: Stencil<T>,
    pub load: Stencil<T>,
    pub gate: Vec<T>,
    /// Empty unless `mass` and `load` differ by sample.
    pub mean_gate: Vec<T>,
}

/// One level's vectors. The finest level uses the caller's iterate and right-hand side.
#[derive(Default)]
pub(super) struct Workspace<T: Real> {
    pub x: Vector<T>,
    pub rhs: Vector<T>,
    pub spare: Vector<T>,
    pub seconds: f64,
}

/// What a cycle reads.
pub(super) struct Levels<T: Real> {
    pub isa: Isa,
    pub peers: Peers,
    pub tuning: Tuning,
    pub levels: Vec<Level<T>>,
    pub transfers: Vec<Transfer<T>>,
    pub weights: LaneWeights<T>,
    pub kronecker: Option<Kronecker<T>>,
}

/// The levels of a cycle in one precision, with its vectors.
pub(crate) struct Hierarchy<T: Real> {
    pub(super) fixed: Levels<T>,
    pub(super) work: Vec<Workspace<T>>,
    pub(super) coarsest: Coarsest,
    masses_built: bool,
}

impl<T: Real> Level<T> {
    pub fn new(lattice: Arc<Lattice>) -> Self {
        let [stiffness, fluctuation, mass, load] = Default::default();
        Self { lattice, stiffness, fluctuation, mass, load, gate: Vec::new(), mean_gate: Vec::new() }
    }

    /// The level's system, or without `weights` its state equations.
    pub fn operator<'a>(&'a self, isa: Isa, weights: Option<&'a LaneWeights<T>>) -> Operator<'a, T> {
        let mean_gate = Some(&self.mean_gate[..]).filter(|gate| !gate.is_empty());
        let coupling = weights.map(|weights| Coupling {
            mass: &self.mass,
            load: &self.load,
            gate: &self.gate,
            mean_gate,
            weights,
        });
        Operator { isa, lattice: &self.lattice, stiffness: &self.stiffness, fluctuation: None, coupling }
    }
}

impl<T: Real> Levels<T> {
    pub fn operator(&self, level: usize, coupled: bool) -> Operator<'_, T> {
        let level = &self.levels[level];
        let fluctuation =
            self.kronecker.as_ref().map(|couplings| Fluctuation { stencil: &level.fluctuation, couplings });
        Operator { fluctuation, ..level.operator(self.isa, coupled.then_some(&self.weights)) }
    }
}

impl<T: Real> Hierarchy<T> {
    /// The levels, still without operators.
    pub fn new(isa: Isa, peers: &Peers, tuning: Tuning, grids: &Grids) -> Self {
        let pairs = grids.lattices.windows(2).zip(&grids.halved);
        let fixed = Levels {
            isa,
            peers: peers.clone(),
            tuning,
            levels: grids.lattices.iter().cloned().map(Level::new).collect(),
            transfers: pairs.map(|(pair, &halved)| Transfer::multilinear(&pair[0], &pair[1], halved)).collect(),
            weights: LaneWeights::default(),
            kronecker: None,
        };
        let coarsest = Coarsest::new(grids.lattices[grids.lattices.len() - 1].clone());
        Self { work: fixed.levels.iter().map(|_| Workspace::default()).collect(), fixed, coarsest, masses_built: false }
    }

    /// Builds the state operators of every level. The drivers never change them.
    pub fn set_stiffness(&mut self, operators: &Operators) {
        let Levels { isa, tuning, levels, transfers, kronecker, .. } = &mut self.fixed;
        let adapt = tuning.interpolation == Interpolation::Operator;
        levels[0].stiffness.assign(&operators.stiffness);
        if let Some((stencil, _)) = &operators.fluctuation {
            levels[0].fluctuation.assign(stencil);
        }
        *kronecker = operators.kronecker();
        for (index, transfer) in transfers.iter_mut().enumerate() {
            let (fine, coarse) = pair(levels, index);
            let lattices = [&*fine.lattice, &*coarse.lattice];
            transfer.galerkin(*isa, lattices, &fine.stiffness, adapt, &mut coarse.stiffness);
            if kronecker.is_some() {
                transfer.galerkin(*isa, lattices, &fine.fluctuation, false, &mut coarse.fluctuation);
            }
        }
        self.coarsest.set_stiffness(
            *isa,
            &levels[levels.len() - 1],
            operators.kronecker().map(|couplings| (couplings, tuning.spread)),
        );
        self.masses_built &= !adapt;
    }

    /// Builds the blocks that couple states, adjoints and control, and the coarsest level's Schur complement.
    pub fn set_coupling(&mut self, system: &System) {
        let (operators, Some(coupling)) = (system.operators, system.coupling) else { return };
        let Levels { isa, peers, tuning, levels, transfers, weights, .. } = &mut self.fixed;
        let (galerkin, steered) = (tuning.coarse_mass == CoarseMass::Galerkin, operators.lattice.is_steered());
        *weights = coupling.weights.convert();
        if !self.masses_built {
            levels[0].mass.assign(&operators.mass);
            levels[0].load.assign(&operators.load);
        }
        levels[0].gate = coupling.gate.iter().map(|&gate| T::of(gate)).collect();
        for (index, transfer) in transfers.iter_mut().enumerate() {
            let (fine, coarse) = pair(levels, index);
            let lattices = [&*fine.lattice, &*coarse.lattice];
            let mut coarsen = |block: &Stencil<T>, whole: bool, into: &mut Stencil<T>| match whole {
                true => transfer.galerkin(*isa, lattices, block, false, into),
                false => transfer.restrict_diagonal(lattices, &block.leak, into),
            };
            if !self.masses_built {
                coarsen(&fine.mass, galerkin, &mut coarse.mass);
            }
            let gated = (index == 0 && !steered).then(|| gated(fine));
            coarsen(gated.as_ref().unwrap_or(&fine.load), galerkin || operators.stiff_load, &mut coarse.load);

            let kinds = coarse.lattice.kinds();
            if steered {
                // A coarse control moves all its children, so one held child holds it.
                coarse.gate = kinds.iter().map(|&kind| if kind == Kind::Steered { T::ONE } else { T::ZERO }).collect();
                for (child, parent, _) in transfer.entries(lattices) {
                    if fine.lattice.kinds()[child] == Kind::Steered && fine.gate[child] == T::ZERO {
                        coarse.gate[parent] = T::ZERO;
                    }
                }
            } else if transfer.is_per_sample() {
                coarse.gate = reciprocal_average(&coarse.load, &coupling.weights.adjoint, peers);
            } else {
                coarse.gate = vec![T::ONE; kinds.len()];
            }
            if transfer.is_per_sample() {
                coarse.mean_gate = match coupling.weights.mean.is_empty() {
                    true => vec![T::ZERO; kinds.len()],
                    false => reciprocal_average(&coarse.mass, &coupling.weights.mean, peers),
                };
            }
        }
        self.masses_built = true;
        self.coarsest.set_coupling(*isa, peers, &levels[levels.len() - 1], &coupling.weights);
    }

    /// The seconds that cycles have spent on each level since the last call.
    pub fn take_seconds(&mut self) -> Vec<f64> {
        self.work.iter_mut().map(|work| std::mem::take(&mut work.seconds)).collect()
    }
}

fn pair<T: Real>(levels: &mut [Level<T>], fine: usize) -> (&Level<T>, &mut Level<T>) {
    let (finer, coarser) = levels.split_at_mut(fine + 1);
    (&finer[fine], &mut coarser[0])
}

/// B between the nodes where the control is free to move.
fn gated<T: Real>(level: &Level<T>) -> Stencil<T> {
    let (lattice, mut load) = (&*level.lattice, level.load.clone());
    let held = |node: usize| level.gate[node] == T::ZERO && lattice.kinds()[node].is_active();
    let distances: Vec<_> = load.arms().iter().map(|&arm| lattice.distance(arm) as usize).collect();
    for node in (0..lattice.nodes()).filter(|&node| held(node)) {
        for (arm, &distance) in distances.iter().enumerate() {
            // The neighbour keeps its row sum: its control still loads the held node.
            for owner in [node, node - distance] {
                load.edges[owner * distances.len() + arm] = T::ZERO;
            }
        }
    }
    (0..lattice.nodes()).filter(|&node| held(node)).for_each(|node| load.leak[node] = T::ZERO);
    load
}

/// One over the weighted average of a per-sample diagonal at each node, or 0 where that is 0.
fn reciprocal_average<T: Real>(block: &Stencil<T>, weights: &[f64], peers: &Peers) -> Vec<T> {
    let total = peers.total(weights.iter().map(|weight| weight.abs()).sum());
    let sum = |values: &[T]| values.iter().zip(weights).map(|(value, weight)| value.to_f64() * weight.abs()).sum();
    let mut sums: Vec<f64> = block.leak.chunks(weights.len()).map(sum).collect();
    peers.sum(&mut sums);
    sums.into_iter().map(|sum| T::of(if sum > 1e-20 * total { total / sum } else { 0.0 })).collect()
}
