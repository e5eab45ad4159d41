//! Symmetric approximate inverses of single blocks: Chebyshev iteration on cycles, or on a mass matrix's diagonal.

use std::cell::RefCell;
use std::sync::Arc;

use collective_mg_kernels::{Buffer, Fields, Isa, Kind, Lattice, Order, Pass, Stencil, Step, Vector, dots};

use super::stencils::multiply;
use crate::discrete::lanes::for_each_node;
use crate::discrete::{Operators, System};
use crate::krylov::{Chebyshev, Preconditioned, noise};
use crate::linear::Request;
use crate::multigrid::elimination::Elimination;
use crate::multigrid::{Grids, Hierarchy, Start, Tuning};
use crate::peers::Peers;
use crate::{Error, Precision, Preconditioner, Problem, Result, Settings};

/// The relative error of a block in a preconditioner. A smaller one saves few iterations.
pub(super) const ROUGHLY: f64 = 1e-2;
/// The relative error of an inverse that must pass for exact.
pub(super) const EXACTLY: f64 = 1e-13;

/// An error of the solves with A that the wanted correction does not feel.
pub(super) fn negligible(request: &Request) -> f64 {
    (1e-3 * request.reduction).max(EXACTLY)
}

/// A matrix with the iteration that inverts it.
pub(super) struct Inverse<M> {
    matrix: M,
    chebyshev: Chebyshev,
}

impl<M: Preconditioned> Inverse<M> {
    pub fn steps(&self, error: f64) -> usize {
        self.chebyshev.steps(error)
    }

    pub fn iterate(&mut self, steps: usize, rhs: &[f64], x: &mut [f64]) {
        self.chebyshev.solve(&mut self.matrix, steps, rhs, x);
    }

    pub fn solve(&mut self, error: f64, rhs: &[f64], x: &mut [f64]) {
        self.iterate(self.steps(error), rhs, x);
    }
}

/// A stencil in each lane, preconditioned by a symmetric cycle.
pub(super) struct Cycles {
    isa: Isa,
    operators: Operators,
    kronecker: Option<collective_mg_kernels::Kronecker<f64>>,
    hierarchy: Hierarchy<f64>,
}

impl Preconditioned for Cycles {
    fn apply(&mut self, x: &mut [f64], product: &mut [f64]) {
        let peers = &Peers::default();
        let system = System {
            isa: self.isa,
            peers,
            operators: &self.operators,
            kronecker: self.kronecker.as_ref(),
            coupling: None,
        };
        Pass { product: Some(Fields::of_states(product)), ..Pass::new(system.operator(), Fields::of_states(x)) }
            .run(&[Step::Apply]);
    }

    fn precondition(&mut self, residual: &[f64], change: &mut [f64]) {
        self.hierarchy.cycle(Start::Zero, Fields::of_states(change), Fields::of_states(residual), None);
    }

    fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        dots(self.isa, a, &[b])[0]
    }
}

impl Inverse<Cycles> {
    /// [`Elimination::run`] with this as the inverse of A.
    pub fn eliminate(
        &mut self,
        (request, into): (&Request, &mut Elimination),
        control: &[f64],
        rhs: &Vector<f64>,
        reduce: bool,
    ) {
        let (system, inverse) = (request.system, RefCell::new(self));
        let invert =
            |values: &mut [f64]| inverse.borrow_mut().solve(negligible(request), &Buffer::from_slice(values), values);
        into.run(
            (system.operator(), system.peers),
            |to| to.copy_from_slice(control),
            Some(rhs.fields()),
            &invert,
            reduce,
        );
    }
}

/// A mass matrix on the nodes of one kind, preconditioned by its diagonal. It acts on any number of lanes.
pub(super) struct Mass {
    isa: Isa,
    lattice: Arc<Lattice>,
    stencil: Stencil<f64>,
    kind: Kind,
    reciprocals: Vec<f64>,
}

impl Preconditioned for Mass {
    fn apply(&mut self, x: &mut [f64], product: &mut [f64]) {
        multiply(&self.lattice, &self.stencil, self.kind, x, product);
    }

    fn precondition(&mut self, residual: &[f64], change: &mut [f64]) {
        let width = residual.len() / self.lattice.nodes();
        for_each_node(change, width, |node, change| {
            let reciprocal = self.reciprocals[node];
            change
                .iter_mut()
                .zip(&residual[node * width..])
                .for_each(|(change, residual)| *change = reciprocal * residual);
        });
    }

    fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        dots(self.isa, a, &[b])[0]
    }
}

/// Makes the blocks of one preconditioner, and refuses those that are not positive definite.
pub(super) struct Workshop<'a> {
    pub system: &'a System<'a>,
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub choice: Preconditioner,
}

impl Workshop<'_> {
    /// The iteration for a matrix. All processes must ask together.
    pub fn fit(&self, part: &str, matrix: &mut impl Preconditioned, noise: Buffer<f64>) -> Result<Chebyshev> {
        let refusal = || {
            let hint = if self.settings.damping.is_some() { "lower solver.damping, or " } else { "" };
            let cause = format!(
                "\"{}\" is not symmetric positive definite here: {part} is indefinite; {hint}use method = \"gmres\"",
                self.choice
            );
            Error::unsupported("solver.preconditioner", cause)
        };
        self.system.peers.agree(Chebyshev::fit(self.system.isa, matrix, noise).ok_or_else(refusal))
    }

    pub fn invert<M: Preconditioned>(&self, part: &str, mut matrix: M, noise: Buffer<f64>) -> Result<Inverse<M>> {
        Ok(Inverse { chebyshev: self.fit(part, &mut matrix, noise)?, matrix })
    }

    /// The inverse of a stencil's lanes. With `fluctuates`, the system's Galerkin terms couple them.
    pub fn cycles(&self, stiffness: Stencil<f64>, fluctuates: bool) -> Result<Inverse<Cycles>> {
        let (System { isa, operators: all, .. }, alone) = (*self.system, Peers::default());
        let (lanes, fluctuation) = (stiffness.width(), all.fluctuation.as_ref().filter(|_| fluctuates).cloned());
        let operators =
            Operators { stiffness, fluctuation, live: vec![1.0; lanes], stiff_load: false, ..all.without_samples() };
        let usual = Tuning::new(self.settings, &operators, self.problem, Tuning::is_rough(&operators, &alone));
        let tuning = Tuning {
            orders: if usual.orders[0] == Order::Forward { [Order::Forward, Order::Backward] } else { usual.orders },
            sweeps: [self.settings.pre_sweeps.or(self.settings.post_sweeps).unwrap_or(2); 2],
            precision: Precision::Double,
            ..usual
        };
        let grids = Grids::new(&operators.lattice, operators.strength, tuning.coarsest_nodes);
        let mut hierarchy = Hierarchy::new(isa, &alone, tuning, &grids);
        hierarchy.set_stiffness(&operators);
        let cycles = Cycles { isa, kronecker: operators.kronecker(), operators, hierarchy };
        self.invert("its multigrid cycle", cycles, noise(all.lattice.kinds(), Kind::Free, lanes))
    }

    pub fn mass(&self, stencil: Stencil<f64>, kind: Kind) -> Result<Inverse<Mass>> {
        let lattice = &self.system.operators.lattice;
        let diagonal = stencil.diagonal(lattice).into_iter().zip(lattice.kinds());
        let reciprocals = diagonal.map(|(entry, &other)| if other == kind { entry.recip() } else { 0.0 }).collect();
        let mass = Mass { isa: self.system.isa, lattice: lattice.clone(), stencil, kind, reciprocals };
        self.invert("its mass block", mass, noise(lattice.kinds(), kind, 1))
    }
}
