//! Conjugate gradients on the control, with states and adjoints eliminated by sparse Cholesky factors.
//! It is indifferent to the coefficient's contrast, which makes it the last resort.

mod factors;
mod states;

use std::cell::RefCell;

use collective_mg_kernels::{Buffer, Fields, Vector, accumulate};

use crate::discrete::System;
use crate::krylov::{Weighted, conjugate_gradients};
use crate::linear::{Corrector, Request, add_change};
use crate::monitor::Monitor;
use crate::multigrid::elimination::Elimination;
use crate::{Result, memory};
use states::States;

#[derive(Default)]
pub(crate) struct Cholesky {
    states: Option<States>,
    elimination: Elimination,
}

/// The control's rows as a function of the control alone, where it is free to move.
///
/// They are the gradient in the control's inner product, in which they are therefore self-adjoint. Those of a
/// Dirichlet control are partial derivatives, and are divided by that product's diagonal to the same end.
struct Reduced<'a> {
    system: &'a System<'a>,
    states: &'a mut States,
    elimination: &'a mut Elimination,
}

impl Reduced<'_> {
    fn eliminate(&mut self, control: &[f64], rhs: Option<Fields<&[f64]>>, reduce: bool) {
        let (system, states) = (self.system, RefCell::new(&mut *self.states));
        let invert = |values: &mut [f64]| states.borrow_mut().solve(system, values);
        self.elimination.run((system.operator(), system.peers), |to| to.copy_from_slice(control), rhs, &invert, reduce);
    }

    /// Multiplies each node's values by `factor(whether it moves, its row's scale)`.
    fn scaled(&self, values: &[f64], factor: impl Fn(bool, f64) -> f64) -> Buffer<f64> {
        let (operators, mut scaled) = (self.system.operators, Buffer::from_slice(values));
        let gate = self.system.coupling.map_or(&[][..], |coupling| &coupling.gate);
        let width = (values.len() / operators.lattice.nodes()).max(1);
        for ((lanes, &gate), &diagonal) in scaled.chunks_mut(width).zip(gate).zip(&*operators.load_diagonal) {
            let factor = factor(gate != 0.0, if operators.lattice.is_steered() { diagonal } else { 1.0 });
            lanes.iter_mut().for_each(|value| *value *= factor);
        }
        scaled
    }

    /// `sign` times the rows' defect.
    fn defect(&mut self, control: &[f64], rhs: Option<Fields<&[f64]>>, sign: f64) -> Buffer<f64> {
        self.eliminate(control, rhs, true);
        self.system.add_low_rank(control, self.elimination.defect.fields_mut().control);
        self.scaled(self.elimination.defect.fields().control, |moves, scale| if moves { sign / scale } else { 0.0 })
    }
}

impl Weighted for Reduced<'_> {
    fn apply(&mut self, control: &[f64]) -> Buffer<f64> {
        self.defect(control, None, 1.0)
    }

    fn weigh(&self, control: &[f64]) -> Buffer<f64> {
        let (operators, mut product) = (self.system.operators, self.scaled(control, |_, scale| scale));
        if !operators.lattice.is_steered() {
            operators.load.multiply(&operators.lattice, control, &mut product);
        }
        product
    }
}

/// The control's part of the correction.
fn solve_for_control(
    reduced: &mut Reduced,
    request: &Request,
    residual: Fields<&[f64]>,
    monitor: &mut Monitor,
) -> Buffer<f64> {
    let (system, metric) = (reduced.system, &request.metric);
    // Where the control is held, its row gives its value.
    let mut control = reduced.scaled(residual.control, |moves, _| f64::from(u8::from(!moves)));
    let rhs = reduced.defect(&control, Some(residual), -1.0);

    let scales = reduced.scaled(&vec![1.0; rhs.len()], |_, scale| scale);
    let norm = |rows: &[f64]| {
        let squares =
            rows.iter().zip(&*scales).zip(metric.control).map(|((row, scale), weight)| (row * scale).powi(2) * weight);
        (metric.parts[2] * squares.sum::<f64>()).sqrt()
    };
    let (whole, first) = (metric.dots(residual, &[residual])[0].sqrt(), norm(&rhs));
    let goal = (request.reduction * whole).max(f64::EPSILON * first);
    if first <= goal {
        monitor.iterate(request.residual * first / whole);
        return control;
    }
    // Once the basis has filled half the memory that is left, the caller starts afresh.
    let room = memory::available().map_or(f64::INFINITY, |bytes| bytes as f64 / (16 * rhs.len()) as f64);
    let room = -system.peers.largest(-room.min(request.budget as f64));
    let mut steps = 0;
    let change = conjugate_gradients(system.isa, reduced, rhs, |factor, rows| {
        let now = factor.abs() * norm(rows);
        steps += 1;
        !monitor.iterate(request.residual * now / whole) && now > goal && f64::from(steps) < room
    });
    accumulate(system.isa, &mut control, &[(1.0, &change)]);
    control
}

impl Corrector for Cholesky {
    fn prepare(&mut self, system: &System, stiffness: bool, monitor: &mut Monitor) -> Result<()> {
        if stiffness || self.states.is_none() {
            let states = States::new(self.states.take(), system, &monitor.interrupts());
            monitor.checkpoint()?;
            self.states = Some(system.peers.agree(states)?);
        }
        Ok(())
    }

    fn correct(
        &mut self,
        request: &Request,
        residual: &Vector<f64>,
        x: &mut Vector<f64>,
        monitor: &mut Monitor,
    ) -> [f64; 4] {
        let Some(states) = &mut self.states else { return [0.0; 4] };
        let mut reduced = Reduced { system: request.system, states, elimination: &mut self.elimination };
        let control = if request.system.coupling.is_some() {
            solve_for_control(&mut reduced, request, residual.fields(), monitor)
        } else {
            monitor.iterate(request.residual * request.reduction);
            Buffer::default()
        };
        reduced.eliminate(&control, Some(residual.fields()), false);
        add_change(request.system.isa, x, &self.elimination.x)
    }

    fn describe(&self) -> String {
        let factors =
            if self.states.as_ref().is_some_and(States::is_galerkin) { "of the mean operator" } else { "per sample" };
        format!("cholesky: conjugate gradients on the control, with a sparse factor {factors}")
    }
}
