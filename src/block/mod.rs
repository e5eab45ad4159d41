//! MINRES with block-diagonal preconditioners, the published alternative to collective multigrid.

mod choice;
mod inverse;
mod reduced;
mod saddle;
mod samples;
mod schur;
mod stencils;
mod ullmann;
mod weights;
mod woodbury;

use collective_mg_kernels::{Buffer, Vector};

use crate::discrete::System;
use crate::krylov::{Indefinite, minres};
use crate::linear::{Corrector, Request, add_change};
use crate::monitor::Monitor;
use crate::multigrid::elimination::Elimination;
use crate::{Preconditioner, Problem, Result, Settings, memory};
use inverse::{Cycles, Inverse, Workshop};
use reduced::Reduced;
use saddle::{Saddle, Uncoupled};
use samples::Samples;
use weights::Weights;

pub(crate) struct Minres {
    problem: Problem,
    settings: Settings,
    choice: Preconditioner,
    /// Whether the lanes are the terms of a chaos, not samples.
    terms: bool,
    /// The inverse of A, or of its mean under stochastic Galerkin.
    inverse: Option<Inverse<Cycles>>,
    blocks: Option<Blocks>,
    work: [Buffer<f64>; 2],
}

enum Blocks {
    Saddle(Weights, Box<Saddle>),
    Reduced(Weights, Box<Reduced>),
    /// The control is given, as for a gradient, so the states and then the adjoints follow by solves with A.
    /// Under stochastic Galerkin they need an inverse of their own.
    Held(Option<Box<Inverse<Cycles>>>),
}

impl Minres {
    /// Refuses a problem or a setting that it cannot honour.
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Self> {
        let (choice, terms) = (choice::preconditioner(problem, settings)?, problem.chaos().is_some());
        Ok(Self {
            problem: problem.clone(),
            settings: settings.clone(),
            choice,
            terms,
            inverse: None,
            blocks: None,
            work: Default::default(),
        })
    }

    fn is_reduced(&self) -> bool {
        matches!(self.choice, Preconditioner::OperatorMean | Preconditioner::OperatorChebyshev)
    }

    /// Roughly the memory that the blocks and the iteration take.
    fn bytes(&self, system: &System) -> u64 {
        let lattice = &system.operators.lattice;
        // A stencil and its copy, the coarse ones, and the vectors of the cycle and of its iteration.
        let cycles = 3 * (system.operators.stiffness.arms().len() + 1) + 5;
        let others = match (system.coupling, self.is_reduced()) {
            (None, _) => 10,
            (_, true) => 8,
            _ => 22 + if self.terms { 2 * cycles } else { 0 },
        };
        8 * (cycles + others) as u64 * (lattice.nodes() * system.operators.lanes()) as u64
    }
}

impl Corrector for Minres {
    fn prepare(&mut self, system: &System, stiffness: bool, monitor: &mut Monitor) -> Result<()> {
        self.blocks = None;
        let kept = self.inverse.take().filter(|_| !stiffness);
        system.peers.agree(memory::require("MINRES and its preconditioner", self.bytes(system)))?;
        let (workshop, reduced) = (
            Workshop { system, problem: &self.problem, settings: &self.settings, choice: self.choice },
            self.is_reduced(),
        );
        let inverse = kept.map_or_else(|| workshop.cycles(system.operators.stiffness.clone(), false), Ok)?;
        let inverse = self.inverse.insert(inverse);
        let Some(coupling) = system.coupling else { return Ok(()) };
        monitor.checkpoint()?;

        if coupling.gate.iter().all(|&gate| gate == 0.0) {
            let whole = self.terms.then(|| workshop.cycles(system.operators.stiffness.clone(), true)).transpose()?;
            self.blocks = Some(Blocks::Held(whole.map(Box::new)));
            return Ok(());
        }
        let weights = Weights::new(system, coupling, self.terms)?;
        self.work.iter_mut().for_each(|work| work.reset(weights.lattice.nodes() * weights.width()));
        let mut samples = Samples { weights: &weights, inverse, work: &mut self.work };
        self.blocks = Some(if reduced {
            let reduced = Reduced::new(&workshop, &mut samples)?;
            Blocks::Reduced(weights, Box::new(reduced))
        } else {
            let saddle = Saddle::new(&workshop, &mut samples, self.terms)?;
            Blocks::Saddle(weights, Box::new(saddle))
        });
        Ok(())
    }

    fn correct(
        &mut self,
        request: &Request,
        residual: &Vector<f64>,
        x: &mut Vector<f64>,
        monitor: &mut Monitor,
    ) -> [f64; 4] {
        let Some(inverse) = &mut self.inverse else { return [0.0; 4] };
        let (isa, first) = (request.system.isa, request.metric.dots(residual.fields(), &[residual.fields()])[0].sqrt());
        let (mut change, mut steps, work) = (Vector::zeroed(residual.layout()), 0, &mut self.work);
        let mut goes_on = |norm: f64| {
            steps += 1;
            !monitor.iterate(request.residual * norm / first)
                && norm > request.reduction * first
                && steps < request.budget
        };
        let outcome = match self.blocks.as_mut().filter(|_| request.system.coupling.is_some()) {
            None => minres(isa, &mut Uncoupled { inverse, request }, &mut change, residual.clone(), goes_on),
            Some(Blocks::Saddle(weights, saddle)) => {
                saddle.solve((request, &mut Samples { weights, inverse, work }), residual, &mut change, goes_on)
            }
            Some(Blocks::Reduced(weights, reduced)) => {
                reduced.solve((request, &mut Samples { weights, inverse, work }), residual, &mut change, goes_on)
            }
            Some(Blocks::Held(whole)) => {
                let (inverse, mut elimination) = (whole.as_deref_mut().unwrap_or(inverse), Elimination::default());
                inverse.eliminate((request, &mut elimination), residual.fields().control, residual, false);
                change = elimination.x;
                goes_on(request.reduction * first);
                Ok(())
            }
        };
        if let Err(Indefinite) = outcome {
            let choice = self.choice;
            monitor.warnings.push(format!(
                "solver.preconditioner: MINRES stopped, since \"{choice}\" is not positive definite here"
            ));
        }
        add_change(isa, x, &change)
    }

    fn describe(&self) -> String {
        let steps = match &self.blocks {
            Some(Blocks::Saddle(_, saddle)) => saddle.schur.steps(),
            Some(Blocks::Reduced(_, reduced)) => reduced.steps(),
            _ => None,
        };
        let steps =
            steps.filter(|_| matches!(self.choice, Preconditioner::Chebyshev | Preconditioner::OperatorChebyshev));
        let steps = steps.map_or(String::new(), |steps| format!(" ({steps}-step)"));
        format!("minres with the {} preconditioner{steps}", self.choice)
    }
}
