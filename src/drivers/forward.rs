//! Batched solves of the state equations, or of the adjoint equations, for a given control.

use collective_mg_kernels::{Buffer, Kind, Vector};

use crate::Result;
use crate::discrete::lanes::{Difference, for_each_node, products};
use crate::discrete::{Data, Operators, Rhs};
use crate::linear::{Engine, Goal, Outcome, Task};
use crate::monitor::{Monitor, Work};

/// The unknowns of such solves, and room for their right-hand side.
#[derive(Default)]
pub(in crate::drivers) struct Forward {
    pub x: Vector<f64>,
    load: Buffer<f64>,
}

impl Forward {
    /// The unknowns, sized for an engine. They start the next solve.
    pub fn values_for(&mut self, engine: &Engine) -> &mut [f64] {
        self.x.fit(engine.layout(false));
        self.x.values_mut()
    }

    pub fn states(
        &mut self,
        (engine, data): (&mut Engine, &Data),
        control: &[f64],
        (goal, cold): (Goal, bool),
        monitor: &mut Monitor,
    ) -> Result<Outcome> {
        let (operators, nodes) = (engine.operators(), control.len());
        let (steered, mut drive) = (operators.lattice.is_steered(), vec![0.0; nodes]);
        if !steered {
            operators.load.multiply(&operators.lattice, control, &mut drive);
        }
        let width = (data.forcing.len() / nodes).max(1);
        self.load.resize(nodes * width);
        for_each_node(&mut self.load, width, |node, load| {
            load.fill(drive[node]);
            load.iter_mut().zip(data.forcing.iter().skip(node * width)).for_each(|(load, forcing)| *load += forcing);
        });
        data.impose(operators, self.values_for(engine), |node, lane| operators.live[lane] * control[node], true);
        let lifted = data.is_lifted() || steered && control.iter().any(|&value| value != 0.0);
        self.solve(engine, lifted, (goal, cold), monitor)
    }

    /// Solves for the adjoints of some states, with no variance term.
    pub fn adjoints(
        &mut self,
        (engine, data): (&mut Engine, &Data),
        states: &[f64],
        goal: Goal,
        monitor: &mut Monitor,
    ) -> Result<Outcome> {
        let operators = engine.operators();
        let (lanes, width) = (operators.lanes(), data.tracking.len() / operators.lattice.nodes());
        self.load.resize(states.len());
        operators.mass.multiply(&operators.lattice, states, &mut self.load);
        for_each_node(&mut self.load, lanes, |node, load| match &data.tracking[node * width..][..width] {
            [shared] => load.iter_mut().for_each(|load| *load = shared - *load),
            own => load.iter_mut().zip(own).for_each(|(load, own)| *load = own - *load),
        });
        self.values_for(engine);
        self.solve(engine, false, (goal, false), monitor)
    }

    fn solve(
        &mut self,
        engine: &mut Engine,
        lifted: bool,
        (goal, cold): (Goal, bool),
        monitor: &mut Monitor,
    ) -> Result<Outcome> {
        let task = Task { rhs: Rhs { state: &self.load, ..Rhs::default() }, lifted, cold, goal };
        monitor.counting(Work::Forward, |monitor| engine.solve(task, &mut self.x, monitor))
    }

    /// After [`Self::adjoints`], what each of some lanes alone asks of the control at a cost of 1, by stored node.
    pub fn demands(&self, operators: &Operators, wanted: &[usize]) -> Vec<Vec<f64>> {
        let (lattice, lanes, adjoints) = (&*operators.lattice, operators.lanes(), self.x.values());
        let mut demands = vec![vec![0.0; lattice.nodes()]; wanted.len()];
        for (node, _) in operators.support().iter().enumerate().filter(|(_, gate)| **gate != 0.0) {
            for (demand, &lane) in demands.iter_mut().zip(wanted) {
                demand[node] = adjoints[node * lanes + lane];
                if lattice.kinds()[node] == Kind::Steered {
                    let inflow = operators
                        .stiffness
                        .neighbours(lattice, node)
                        .map(|(other, edge)| edge[lane] * adjoints[other * lanes + lane]);
                    demand[node] = self.load[node * lanes + lane] + inflow.sum::<f64>();
                }
            }
        }
        demands
    }
}

/// Each lane's cost Q.
pub(super) fn costs(operators: &Operators, data: &Data, states: &[f64]) -> Vec<f64> {
    let miss = Difference { plus: states, minus: &data.target };
    products(&operators.mass, &operators.lattice, miss, miss).into_iter().map(|square| 0.5 * square).collect()
}
