//! The choices that shape a cycle, made from the settings and the operators.

use collective_mg_kernels::{Kind, Order};

use crate::discrete::Operators;
use crate::peers::Peers;
use crate::problem::ControlKind;
use crate::{CoarseMass, Cycle, Interpolation, Precision, Problem, Settings, Smoother};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tuning {
    /// The order of the sweeps before and after the coarse correction.
    pub orders: [Order; 2],
    pub damping: f64,
    /// The number of sweeps before and after the coarse correction.
    pub sweeps: [usize; 2],
    pub cycle: Cycle,
    pub coarsest_nodes: usize,
    pub coarse_mass: CoarseMass,
    pub interpolation: Interpolation,
    pub precision: Precision,
    pub restart: usize,
    /// See [`Operators::spread`].
    pub spread: f64,
}

impl Tuning {
    /// The choices for a problem. `rough` is the verdict of [`Self::is_rough`].
    pub fn new(settings: &Settings, operators: &Operators, problem: &Problem, rough: bool) -> Self {
        let adapts = rough && Self::may_adapt(settings, operators);
        let interpolation =
            settings.interpolation.unwrap_or(if adapts { Interpolation::Operator } else { Interpolation::Shared });
        let jacobi = settings.smoother == Smoother::Jacobi;
        // The point solve sees the mean alone, so it is slower by as much as the coefficient can fall below that.
        let spread = operators.spread();
        let needed = (1.0 / (1.0 - spread)) as usize;
        let sweeps = if jacobi || rough { [2, 2] } else { [1, 2] }.map(|least: usize| needed.clamp(least, 10));
        // The coarsest level's Schur complement costs its nodes squared: about a tenth of a solve, or no time at all.
        let affordable = 0.1 * operators.lattice.nodes() as f64 + 1e5 / problem.samples().max(16) as f64;
        let mut coarsest = (affordable.sqrt() as usize / super::inverse::steps(spread)).clamp(9, 200);
        // A Newton driver would build a large one again for every step.
        if adapts && problem.is_linear_quadratic() {
            coarsest = coarsest.max(Self::large_coarsest(operators));
        }
        // Row sums cost no iterations, except beside a boundary control.
        let exact_masses = interpolation == Interpolation::Shared && problem.control().kind == ControlKind::Neumann;
        // Where the cost is small, neighbours in a consistent mass matrix make full steps overshoot.
        let damping = if operators.mass.arms().is_empty() { 1.0 } else { 0.85 };
        Self {
            orders: [if jacobi { Order::Simultaneous } else { Order::Forward }; 2],
            damping: settings.damping.unwrap_or(if jacobi { 0.8 } else { damping }),
            sweeps: [settings.pre_sweeps.unwrap_or(sweeps[0]), settings.post_sweeps.unwrap_or(sweeps[1])],
            cycle: settings.cycle.unwrap_or(Cycle::V),
            coarsest_nodes: settings.coarsest_nodes.unwrap_or(coarsest),
            coarse_mass: settings.coarse_mass.unwrap_or(if exact_masses {
                CoarseMass::Galerkin
            } else {
                CoarseMass::Lumped
            }),
            interpolation,
            precision: settings.precision.unwrap_or(Precision::Single),
            restart: settings.restart.unwrap_or(30),
            spread,
        }
    }

    /// The size of a coarsest level that takes as long to build as about ten cycles. Rough fields repay that.
    pub fn large_coarsest(operators: &Operators) -> usize {
        // Each of its n columns takes n times the bandwidth.
        let power = 3.0 - 1.0 / operators.lattice.dim() as f64;
        ((400.0 * operators.lattice.nodes() as f64).powf(1.0 / power) as usize).min(700)
    }

    /// Whether the solver may choose interpolation from the operator.
    pub fn may_adapt(settings: &Settings, operators: &Operators) -> bool {
        let needs_shared = operators.stiff_load
            || operators.fluctuation.is_some()
            || settings.coarse_mass == Some(CoarseMass::Galerkin);
        settings.interpolation.is_none() && !needs_shared
    }

    /// Whether the coefficient jumps, judged by the two edges along each axis at a spread of nodes.
    pub fn is_rough(operators: &Operators, peers: &Peers) -> bool {
        let (lattice, stencil) = (&*operators.lattice, &operators.stiffness);
        let distances: Vec<_> =
            stencil.arms()[..lattice.dim()].iter().map(|&arm| lattice.distance(arm) as usize).collect();
        let mut counts = [0.0; 2];
        let visits = (50_000 / operators.lanes()).max(500);
        // A golden-ratio walk has no period in common with the rows.
        let nodes = (0..visits.min(lattice.nodes())).map(|visit| match visits < lattice.nodes() {
            true => ((visit as f64 * 0.618_033_988_749_895).fract() * lattice.nodes() as f64) as usize,
            false => visit,
        });
        for node in nodes.filter(|&node| lattice.kinds()[node] == Kind::Free) {
            for (arm, distance) in distances.iter().enumerate() {
                for ((&later, &earlier), live) in
                    stencil.edge(node, arm).iter().zip(stencil.edge(node - distance, arm)).zip(&operators.live)
                {
                    let (low, high) = (later.min(earlier), later.max(earlier));
                    counts[0] += live;
                    counts[1] += if low > 0.0 && high > 4.0 * low { *live } else { 0.0 };
                }
            }
        }
        peers.sum(&mut counts);
        counts[1] > 0.002 * counts[0]
    }

    /// A few words for the report.
    pub fn describe(&self) -> String {
        let ([pre, post], shape) = (self.sweeps, self.cycle.name().to_uppercase());
        format!("{shape}({pre},{post}) cycle, {} interpolation, {} precision", self.interpolation, self.precision)
    }
}
