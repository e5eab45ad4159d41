//! The Newton system of the CVaR driver, which holds the samples of the tail alone, packed into full lanes.

use collective_mg_kernels::{LaneWeights, Vector};

use super::Weighing;
use crate::Result;
use crate::discrete::lanes::{dot, gather, scatter};
use crate::discrete::{Data, LowRank};
use crate::drivers::Model;
use crate::drivers::forward::Forward;
use crate::drivers::quadratic::Quadratic;
use crate::linear::{Engine, Goal};
use crate::monitor::Monitor;

pub(super) struct Tail {
    pub engine: Engine,
    data: Data,
    pub x: Vector<f64>,
    adjoints: Forward,
    /// The model's lanes that it holds.
    lanes: Vec<usize>,
    /// Each lane's weight.
    shares: Vec<f64>,
    low_rank: LowRank,
    /// How the control's demand changes with the threshold, and how the tail's weight does with the control.
    pub sensitivity: [Vec<f64>; 2],
}

impl Tail {
    pub fn new(model: &Model) -> Result<Self> {
        let mut operators = model.engine.operators().without_samples();
        operators.pick_lanes(model.engine.operators(), &[]);
        let (data, x, adjoints, lanes, shares, low_rank, sensitivity) = Default::default();
        Ok(Self { engine: model.engine.sibling(operators)?, data, x, adjoints, lanes, shares, low_rank, sensitivity })
    }

    /// Makes the next [`Self::linearise`] copy the operators again.
    pub fn forget(&mut self) {
        self.lanes = vec![usize::MAX];
    }

    /// Takes the samples that have weight from the iterate `all`, brings their adjoints up to date, and finds the
    /// low-rank term. With `centred`, the threshold follows the control.
    pub fn linearise(
        &mut self,
        model: &Model,
        all: &Vector<f64>,
        (weighing, centred): (&Weighing, bool),
        goal: Goal,
        monitor: &mut Monitor,
    ) -> Result<()> {
        let (source, all) = (model.engine.operators(), all.fields());
        let (slopes, curvatures) = (model.by_lane(&weighing.slopes), model.by_lane(&weighing.curvatures));
        let lanes: Vec<usize> = (0..slopes.len()).filter(|&lane| slopes[lane] > 0.0).collect();
        // A few samples without weight cost less than a new hierarchy.
        let serves =
            4 * self.lanes.len() <= 5 * lanes.len() && lanes.iter().all(|lane| self.lanes.binary_search(lane).is_ok());
        if model.peers.any(!serves) {
            self.engine.operators_mut().pick_lanes(source, &lanes);
            self.lanes = lanes;
        }
        self.data.pick_lanes(&model.data, (source.lanes(), source.lattice.nodes()), &self.lanes);
        let width = self.engine.operators().lanes();
        self.shares = (0..width).map(|lane| self.lanes.get(lane).map_or(0.0, |&lane| slopes[lane])).collect();

        self.x.fit(collective_mg_kernels::Layout { nodes: source.lattice.nodes(), widths: [width, width, 1, 0] });
        let x = self.x.fields_mut();
        x.control.copy_from_slice(all.control);
        gather(x.state, width, all.state, source.lanes(), &self.lanes);
        gather(self.adjoints.values_for(&self.engine), width, all.adjoint, source.lanes(), &self.lanes);
        self.adjoints.adjoints((&mut self.engine, &self.data), x.state, goal, monitor)?;
        x.adjoint.copy_from_slice(self.adjoints.x.values());

        let edge: Vec<usize> = (0..self.lanes.len()).filter(|&lane| curvatures[self.lanes[lane]] > 0.0).collect();
        let weights: Vec<f64> = edge.iter().map(|&lane| curvatures[self.lanes[lane]] / model.cost()).collect();
        let mut columns = self.adjoints.demands(self.engine.operators(), &edge);
        let probe = |column: &Vec<f64>| {
            let mut probe = column.clone();
            if !source.lattice.is_steered() {
                source.load.multiply(&source.lattice, column, &mut probe);
            }
            probe
        };
        let mut sum = vec![0.0; x.control.len()];
        for (weight, column) in weights.iter().zip(&columns) {
            sum.iter_mut().zip(column).for_each(|(sum, value)| *sum += weight * value);
        }
        model.peers.sum(&mut sum);
        let total = weighing.curvatures.iter().sum::<f64>() / model.cost();
        for column in columns.iter_mut().filter(|_| centred) {
            column.iter_mut().zip(&sum).for_each(|(value, sum)| *value -= sum / total);
        }
        let probes: Vec<_> = columns.iter().map(probe).collect();
        // Rounding a cost moves its sample's weight.
        let mut noise = vec![0.0; sum.len()];
        for ((weight, column), probe) in weights.iter().zip(&columns).zip(&probes) {
            let size = weight * (weighing.threshold.abs() + dot(probe, x.control).abs());
            noise.iter_mut().zip(column).for_each(|(noise, value)| *noise += size * value.abs());
        }
        model.peers.sum(&mut noise);
        self.sensitivity =
            [sum.iter().map(|value| -value).collect(), probe(&sum).iter().map(|value| -value * model.cost()).collect()];
        self.low_rank = LowRank { weights, columns, probes, noise };
        Ok(())
    }

    /// The quadratic model about the control `centre`.
    pub fn model(&mut self, cost: f64, centre: &[f64], bends: bool) -> Quadratic<'_> {
        let live = self.engine.operators().live.clone();
        let weights =
            LaneWeights { mass: live.clone(), adjoint: self.shares.clone(), control: live, ..Default::default() };
        let mut problem = Quadratic::new((&mut self.engine, &self.data), &mut self.x, weights, cost, false);
        if bends {
            problem.add_low_rank(std::mem::take(&mut self.low_rank), centre);
        }
        problem
    }

    /// Copies the tail's states and adjoints into arrays of all lanes.
    pub fn spread(&self, states: &mut [f64], adjoints: &mut [f64]) {
        let (x, width) = (self.x.fields(), self.engine.operators().lanes());
        let all = states.len() / x.control.len();
        scatter(states, all, x.state, width, &self.lanes);
        scatter(adjoints, all, x.adjoint, width, &self.lanes);
    }
}
