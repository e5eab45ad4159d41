//! MINRES on the whole optimality system, preconditioned by its mass blocks and a Schur complement.

use collective_mg_kernels::{Kind, Pass, Step, Vector, combine, dots};

use super::inverse::{Cycles, Inverse, Mass, ROUGHLY, Workshop};
use super::samples::Samples;
use super::schur::Schur;
use super::stencils::{shifted, times};
use crate::Result;
use crate::krylov::{Indefinite, Symmetric, minres};
use crate::linear::Request;

pub(super) struct Saddle {
    state: Inverse<Mass>,
    /// The block of a Dirichlet control. The rows of any other control come divided by their block already.
    control: Option<Inverse<Mass>>,
    pub schur: Schur,
}

struct Coupled<'a, 'b> {
    blocks: &'a mut Saddle,
    samples: &'a mut Samples<'b>,
    request: &'a Request<'a>,
}

fn apply(request: &Request, x: &mut Vector<f64>, rows: &mut Vector<f64>) {
    let (product, peers) = (Some(rows.fields_mut()), request.system.peers.for_kernels());
    Pass { product, peers, ..Pass::new(request.system.operator(), x.fields_mut()) }.run(&[Step::Apply]);
}

fn norm(request: &Request, residual: &Vector<f64>) -> f64 {
    request.metric.dots(residual.fields(), &[residual.fields()])[0].sqrt()
}

impl Symmetric for Coupled<'_, '_> {
    fn apply(&mut self, x: &mut Vector<f64>, rows: &mut Vector<f64>) {
        apply(self.request, x, rows);
    }

    fn precondition(&mut self, rows: &Vector<f64>, x: &mut Vector<f64>) {
        let (rows, mut x, weights) = (rows.fields(), x.fields_mut(), self.samples.weights);
        self.blocks.state.solve(ROUGHLY, rows.adjoint, x.state);
        weights.unweigh(x.state, x.mean);
        if let Some(control) = &mut self.blocks.control {
            control.solve(ROUGHLY, rows.control, x.control);
            weights.steer(&mut x);
        } else {
            x.control.copy_from_slice(rows.control);
        }
        self.blocks.schur.solve(self.samples, rows.state, x.adjoint);
    }

    fn pair(&self, rows: &Vector<f64>, x: &Vector<f64>) -> f64 {
        let (rows, x, weights) = (rows.fields(), x.fields(), self.samples.weights);
        let weighed = self.blocks.control.is_none().then(|| times(&weights.lattice, &weights.load, rows.control));
        let control = dots(self.request.system.isa, weighed.as_deref().unwrap_or(rows.control), &[x.control])[0];
        weights.pair(rows.adjoint, x.state) + weights.pair(rows.state, x.adjoint) + control
    }

    fn judge(&self, _: &Vector<f64>, residual: &Vector<f64>) -> f64 {
        norm(self.request, residual)
    }
}

impl Saddle {
    pub fn new(workshop: &Workshop, samples: &mut Samples, terms: bool) -> Result<Self> {
        let weights = samples.weights;
        let boundary =
            || shifted(&weights.lattice, &weights.load, &[weights.gain * weights.common_mass()], &weights.mass);
        Ok(Self {
            state: workshop.mass((*weights.mass).clone(), Kind::Free)?,
            control: weights.lattice.is_steered().then(|| workshop.mass(boundary(), Kind::Steered)).transpose()?,
            schur: Schur::new(workshop, samples, terms)?,
        })
    }

    /// Solves for a residual, from `x = 0`.
    pub fn solve(
        &mut self,
        (request, samples): (&Request, &mut Samples),
        residual: &Vector<f64>,
        x: &mut Vector<f64>,
        goes_on: impl FnMut(f64) -> bool,
    ) -> Result<(), Indefinite> {
        // The rows of the mean and of an absent control are met at once, and then hold in every search direction.
        let (start, rows, mut left) = (x.fields_mut(), residual.fields(), Vector::zeroed(residual.layout()));
        start.mean.copy_from_slice(rows.mean);
        let gate = request.system.coupling.map_or(&[][..], |coupling| &coupling.gate);
        let width = rows.control.len() / samples.weights.lattice.nodes();
        for (node, _) in gate.iter().enumerate().filter(|(_, gate)| **gate == 0.0) {
            start.control[node * width..][..width].copy_from_slice(&rows.control[node * width..][..width]);
        }
        apply(request, x, &mut left);
        combine(request.system.isa, left.values_mut(), -1.0, &[(1.0, residual.values())]);
        minres(request.system.isa, &mut Coupled { blocks: self, samples, request }, x, left, goes_on)
    }
}

/// The state equations alone.
pub(super) struct Uncoupled<'a> {
    pub inverse: &'a mut Inverse<Cycles>,
    pub request: &'a Request<'a>,
}

impl Symmetric for Uncoupled<'_> {
    fn apply(&mut self, x: &mut Vector<f64>, rows: &mut Vector<f64>) {
        apply(self.request, x, rows);
    }

    fn precondition(&mut self, rows: &Vector<f64>, x: &mut Vector<f64>) {
        self.inverse.iterate(1, rows.values(), x.values_mut());
    }

    fn pair(&self, rows: &Vector<f64>, x: &Vector<f64>) -> f64 {
        let system = self.request.system;
        system.peers.total(dots(system.isa, rows.values(), &[x.values()])[0])
    }

    fn judge(&self, _: &Vector<f64>, residual: &Vector<f64>) -> f64 {
        norm(self.request, residual)
    }
}
