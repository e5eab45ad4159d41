//! The scaling that makes a problem's numbers of order 1, whatever its units.

use super::mesh::{Mesh, along_lattice};
use crate::peers::Peers;
use crate::problem::{ControlKind, Place, Space};
use crate::{Error, Problem, Result};

/// Equations are divided by a cell's volume, and the state's operator by `stiffness` too. Then M is about 1, so
/// are A's largest edges, and so is B.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Units {
    pub volume: f64,
    /// A typical diffusion coefficient.
    pub coefficient: f64,
    /// A typical edge of A over a cell's volume.
    pub stiffness: f64,
    /// The weight of an edge along each lattice axis, per unit of coefficient and of volume.
    pub edge: [f64; 3],
    /// A typical entry of B over a cell's volume.
    pub load: f64,
    /// The unit of the state: a power of two near the size of the data.
    pub state: f64,
    steered: bool,
}

/// The geometric mean of the positive values among some runs of cells spread over the grid.
fn typical(cells: usize, inside: &[bool], read: impl Fn(usize, &mut [f64]) -> Result<()>) -> Result<Option<f64>> {
    let (mut sum, mut count, mut run) = (0.0, 0.0, [0.0; 32]);
    let first_inside = inside.iter().position(|&inside| inside).unwrap_or(0);
    for start in (first_inside..cells).step_by((cells / 61).max(run.len())) {
        let run = &mut run[..32.min(cells - start)];
        read(start, run)?;
        for (value, _) in
            run.iter().zip(&inside[start..]).filter(|(value, inside)| **inside && value.is_normal() && **value > 0.0)
        {
            (sum, count) = (sum + value.ln(), count + 1.0);
        }
    }
    Ok((count > 0.0).then(|| (sum / count).exp()))
}

/// A typical diffusion coefficient and reaction. Each process looks at its own samples alone.
fn typical_coefficients(problem: &Problem, peers: &Peers) -> Result<[f64; 2]> {
    let (samples, inside) = (if problem.chaos().is_some() { 1 } else { problem.samples() }, problem.inside());
    let own = peers.share(samples);
    let look = || {
        let [mut logs, mut count, mut reaction] = [0.0; 3];
        // Samples from all over the set: the first of a Gauss rule is an extreme one.
        for sample in (samples / 10..samples).step_by(samples.div_ceil(5)).filter(|sample| own.contains(sample)) {
            if let Some(value) = typical(inside.len(), inside, |first, out| problem.coefficient(sample, first, out))? {
                (logs, count) = (logs + value.ln(), count + 1.0);
            }
        }
        if own.contains(&0) {
            let read = |first, out: &mut [f64]| problem.evaluate(problem.reaction(), Place::Cells, 0, first, out);
            reaction = typical(inside.len(), inside, read)?.unwrap_or(0.0);
        }
        Ok([logs, count, reaction])
    };
    let mut sums = peers.agree(look())?;
    peers.sum(&mut sums);
    Ok([(sums[0] / sums[1].max(1.0)).exp(), sums[2]])
}

impl Units {
    pub fn new(problem: &Problem, mesh: &Mesh, peers: &Peers) -> Result<Self> {
        let axes = mesh.lattice.axes();
        let anisotropy = along_lattice(&problem.anisotropy(), 0.0);
        let edge = [0, 1, 2].map(|axis| anisotropy[axis] / mesh.spacing[axis] / mesh.spacing[axis]);
        let shortest = axes.iter().map(|&axis| mesh.spacing[axis]).fold(f64::INFINITY, f64::min);
        let [coefficient, reaction] = typical_coefficients(problem, peers)?;
        let control = problem.control();
        Ok(Self {
            volume: mesh.spacing.iter().product(),
            coefficient,
            stiffness: (coefficient * edge.into_iter().fold(0.0, f64::max)).max(reaction),
            edge,
            load: match (control.kind, control.space) {
                (ControlKind::Distributed, Space::H1) => 1.0 / shortest / shortest,
                (ControlKind::Distributed, _) => 1.0,
                _ => 1.0 / shortest,
            },
            state: 1.0,
            steered: control.kind == ControlKind::Dirichlet,
        })
    }

    /// Chooses the unit of state for data of this size.
    pub fn choose_state(&mut self, size: f64) -> Result<()> {
        if !size.is_finite() {
            return Err(Error::invalid("equation", "the data call for states beyond the range of f64"));
        }
        self.state = if size > 0.0 { size.log2().floor().max(-1020.0).exp2() } else { 1.0 };
        Ok(())
    }

    /// Whether these units suit a problem whose own are `other`.
    pub fn serves_for(&self, other: &Self) -> bool {
        self.edge == other.edge && (0.1..10.0).contains(&(self.stiffness / other.stiffness))
    }

    /// The control's unit per unit of state.
    pub fn control_per_state(&self) -> f64 {
        if self.steered { 1.0 } else { self.stiffness / self.load }
    }

    pub fn control(&self) -> f64 {
        self.state * self.control_per_state()
    }

    pub fn adjoint(&self) -> f64 {
        self.state / self.stiffness
    }

    /// The scaled cost of the control.
    pub fn cost(&self, cost: f64) -> f64 {
        cost * self.control_per_state() * self.control_per_state() * self.load
    }

    /// The scaled weight of the control's 1-norm.
    pub fn l1(&self, l1: f64) -> f64 {
        l1 / self.state * self.control_per_state() * self.load
    }

    /// An objective or a cost in the user's units.
    pub fn objective(&self, scaled: f64) -> f64 {
        scaled * self.volume * self.state * self.state
    }

    pub fn scaled_objective(&self, objective: f64) -> f64 {
        objective / self.state / self.state / self.volume
    }

    /// The control's norm in the user's units, from its scaled square.
    pub fn control_norm(&self, scaled_square: f64) -> f64 {
        (scaled_square * self.volume * self.load).sqrt() * self.control()
    }
}
