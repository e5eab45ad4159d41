//! The direct solve on the coarsest level, in f64 and in O(N): a banded factor of each sample's operator, and a
//! dense Schur complement on the control. Under stochastic Galerkin it solves with the mean operator.

use std::sync::Arc;

use collective_mg_kernels::{Band, Fields, Isa, LaneWeights, Lattice, Real, Vector};
use rayon::prelude::*;

use super::dense::Lu;
use super::elimination::Elimination;
use super::hierarchy::Level;
use crate::peers::Peers;

pub(super) struct Coarsest {
    level: Level<f64>,
    weights: LaneWeights<f64>,
    band: Option<Band>,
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
        Self { level: Level::new(lattice), weights, band: None, nodes, schur, rhs, elimination }
    }

    pub fn set_stiffness<T: Real>(&mut self, isa: Isa, level: &Level<T>) {
        self.level.stiffness.assign(&level.stiffness);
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

        let operator = self.level.operator(isa, Some(&self.weights));
        let width = operator.layout().widths[2];
        let column = |elimination: &mut Elimination, &node: &usize| {
            let unit = |control: &mut [f64]| control[node * width..][..width].fill(1.0);
            elimination.run((operator, peers), unit, None, &inverse(&self.band), true);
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
        let operator = self.level.operator(isa, coupled.then_some(&self.weights));
        self.rhs.fit(operator.layout());
        copy(self.rhs.fields_mut(), rhs);
        let (rhs, invert) = (self.rhs.fields(), inverse(&self.band));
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

fn inverse(band: &Option<Band>) -> impl Fn(&mut [f64]) {
    move |values| band.iter().for_each(|band| band.solve(values))
}
