//! The direct solve on the coarsest level, in f64 and in O(N): a banded factor of each sample's operator, and a
//! dense Schur complement on the control. A stochastic control has one for each term, of the mean operator.

use std::sync::Arc;

use collective_mg_kernels::{Band, Fields, Fluctuation, Isa, Kronecker, LaneWeights, Lattice, Operator, Real, Vector};
use rayon::prelude::*;

use super::dense::Lu;
use super::elimination::Elimination;
use super::hierarchy::Level;
use super::inverse;
use crate::peers::Peers;

pub(super) struct Coarsest {
    level: Level<f64>,
    weights: LaneWeights<f64>,
    band: Option<Band>,
    /// Under stochastic Galerkin, the couplings, and the fluctuation's size over the mean's.
    chaos: Option<(Kronecker<f64>, f64)>,
    /// The nodes whose control the Schur complement holds.
    nodes: Vec<usize>,
    /// One complement for each of the control's lanes.
    schur: Vec<Lu>,
    rhs: Vector<f64>,
    elimination: Elimination,
}

fn copy<T: Real, U: Real>(to: Fields<&mut [T]>, from: Fields<&[U]>) {
    for (to, from) in to.into_array().into_iter().zip(from.into_array()) {
        to.iter_mut().zip(from).for_each(|(to, from)| *to = T::of(from.to_f64()));
    }
}

impl Coarsest {
    pub fn new(lattice: Arc<Lattice>) -> Self {
        let (weights, nodes, schur, rhs, elimination) = Default::default();
        Self { level: Level::new(lattice), weights, band: None, chaos: None, nodes, schur, rhs, elimination }
    }

    pub fn set_stiffness<T: Real>(&mut self, isa: Isa, level: &Level<T>, chaos: Option<(Kronecker<f64>, f64)>) {
        self.level.stiffness.assign(&level.stiffness);
        self.level.fluctuation.assign(&level.fluctuation);
        self.chaos = chaos;
        self.band = Some(Band::factor(isa, &self.level.lattice, &self.level.stiffness));
    }

    pub fn set_coupling<T: Real>(&mut self, isa: Isa, peers: &Peers, level: &Level<T>, weights: &LaneWeights<f64>) {
        let widen = |values: &[T]| values.iter().map(|value| value.to_f64()).collect();
        self.level.mass.assign(&level.mass);
        self.level.load.assign(&level.load);
        (self.level.gate, self.level.mean_gate) = (widen(&level.gate), widen(&level.mean_gate));
        self.weights.clone_from(weights);
        let kinds = self.level.lattice.kinds();
        self.nodes = (0..kinds.len()).filter(|&node| kinds[node].is_active() && self.level.gate[node] != 0.0).collect();

        let operator = system(&self.level, isa, Some(&self.weights), &self.chaos);
        let width = operator.layout().widths[2];
        let column = |elimination: &mut Elimination, &node: &usize| {
            let unit = |control: &mut [f64]| control[node * width..][..width].fill(1.0);
            elimination.run((operator, peers), unit, None, &inverter(&self.band, operator, &self.chaos), true);
            elimination.defect.fields().control.to_vec()
        };
        // Processes must exchange their sums in step.
        let columns: Vec<Vec<f64>> = match peers.size() {
            1 => self
                .nodes
                .par_iter()
                .with_min_len(self.nodes.len() / 4 + 1)
                .map_init(Elimination::default, column)
                .collect(),
            _ => self.nodes.iter().map(|node| column(&mut self.elimination, node)).collect(),
        };
        let matrix = |lane: usize| {
            self.nodes.iter().map(|row| columns.iter().map(|column| column[row * width + lane]).collect()).collect()
        };
        self.schur = (0..width).into_par_iter().map(|lane| Lu::new(matrix(lane))).collect();
    }

    pub fn solve<T: Real>(&mut self, isa: Isa, peers: &Peers, x: Fields<&mut [T]>, rhs: Fields<&[T]>) {
        let coupled = !x.adjoint.is_empty();
        let operator = system(&self.level, isa, coupled.then_some(&self.weights), &self.chaos);
        self.rhs.fit(operator.layout());
        copy(self.rhs.fields_mut(), rhs);
        let (rhs, invert) = (self.rhs.fields(), inverter(&self.band, operator, &self.chaos));
        // Where the control is held, its row gives its value.
        let mut control = rhs.control.to_vec();
        if coupled && !self.nodes.is_empty() {
            let width = self.schur.len();
            self.nodes.iter().for_each(|node| control[node * width..][..width].fill(0.0));
            self.elimination.run((operator, peers), |to| to.copy_from_slice(&control), Some(rhs), &invert, true);
            let defect = self.elimination.defect.fields().control;
            for (lane, schur) in self.schur.iter().enumerate() {
                let values = schur.solve(|row| -defect[self.nodes[row] * width + lane]);
                self.nodes.iter().zip(values).for_each(|(node, value)| control[node * width + lane] = value);
            }
        }
        self.elimination.run((operator, peers), |to| to.copy_from_slice(&control), Some(rhs), &invert, false);
        copy(x, self.elimination.x.fields());
    }
}

fn system<'a>(
    level: &'a Level<f64>,
    isa: Isa,
    weights: Option<&'a LaneWeights<f64>>,
    chaos: &'a Option<(Kronecker<f64>, f64)>,
) -> Operator<'a, f64> {
    let couplings = chaos.as_ref().filter(|_| !weights.is_some_and(|weights| weights.lanewise));
    let fluctuation = couplings.map(|(couplings, _)| Fluctuation { stencil: &level.fluctuation, couplings });
    Operator { fluctuation, ..level.operator(isa, weights) }
}

fn inverter<'a>(
    band: &'a Option<Band>,
    operator: Operator<'a, f64>,
    chaos: &Option<(Kronecker<f64>, f64)>,
) -> impl Fn(&mut [f64]) + use<'a> {
    let spread = chaos.as_ref().map_or(0.0, |chaos| chaos.1);
    move |values| band.iter().for_each(|band| inverse::solve(band, operator, spread, values))
}
