//! What a solve says about itself.

use super::settings::choices;

choices! {
    /// How a solve ended.
    Status {
        /// A freshly computed f64 residual met the tolerance.
        Solved = "solved",
        /// The limit on iterations or Newton steps came first.
        MaxIterations = "max-iterations",
        /// The residual stopped falling, as it does at round-off.
        Stagnated = "stagnated",
        /// The iteration broke down or produced values that are not finite.
        Breakdown = "breakdown",
        /// The solution is beyond the range of f64.
        Overflow = "overflow",
        /// The progress callback cancelled the solve.
        Cancelled = "cancelled",
    }
}

/// Declares a plain record of public fields that may gain more.
macro_rules! record {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize))]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type,)+
        }
    };
}

record! {
    /// The figures of one solve.
    Report {
        /// How it ended.
        status: Status,
        /// The objective. If f64 cannot hold it, it is 0 or infinite and a warning says so.
        objective: f64,
        /// The control's norm, sqrt(u' R u).
        control_norm: f64,
        /// CVaR's threshold t; `None` without CVaR and at level 0.
        threshold: Option<f64>,
        /// The size of the optimality system.
        unknowns: usize,
        /// The number of samples, or of polynomial terms.
        samples: usize,
        /// What really ran, a fallback included.
        method: String,
        /// The work done.
        iterations: Iterations,
        /// The final true relative residual.
        residual: f64,
        /// Wall-clock times.
        seconds: Seconds,
        /// The relative residual at the start and after each linear iteration. Within a GMRES cycle it
        /// is GMRES's own estimate.
        residual_history: Vec<f64>,
        /// One entry per coupled solve of a Newton driver.
        newton_history: Vec<NewtonStep>,
        /// Where a bounded or sparse control sits.
        active_set: Option<ActiveSet>,
        /// The tail of the costs, under CVaR.
        risk: Option<Tail>,
        /// The multigrid levels, finest first.
        levels: Vec<LevelInfo>,
        /// The instruction set of the kernels.
        simd: String,
        /// Each time the solver strengthened itself, and why.
        fallbacks: Vec<String>,
        /// What the user should know about the result.
        warnings: Vec<String>,
        /// Seconds by phase and by level, if [`Settings::profile`](crate::Settings::profile) is on.
        profile: Option<Profile>,
    }
}

record! {
    /// Counts of work.
    #[derive(Copy, Default)]
    Iterations {
        /// Coupled solves of an outer driver on the problem's own grid; 0 for a linear-quadratic problem.
        newton: usize,
        /// Krylov iterations or cycles, summed over the coupled solves on the problem's own grid.
        linear: usize,
        /// Iterations of batched forward and adjoint solves.
        forward: usize,
        /// Coupled solves on coarser grids.
        coarse_newton: usize,
        /// Their Krylov iterations.
        coarse_linear: usize,
    }
}

record! {
    /// Wall-clock times.
    #[derive(Copy, Default)]
    Seconds {
        /// Up to the first iteration.
        setup: f64,
        /// From there to the finished solution.
        solve: f64,
        /// Both; the command adds its output.
        total: f64,
    }
}

record! {
    /// One coupled solve of a Newton driver.
    #[derive(Copy)]
    NewtonStep {
        /// The control's cost in this step, which continuation may hold above the problem's.
        cost: f64,
        /// CVaR's smoothing in this step.
        smoothing: Option<f64>,
        /// The samples in the linear system.
        samples: usize,
        /// The nonlinear residual before the step.
        residual: f64,
        /// The share of the step that the line search took.
        step_length: f64,
        /// The linear solve's iterations.
        linear_iterations: usize,
        /// Whether the linear solve met its tolerance.
        linear_converged: bool,
    }
}

record! {
    /// Shares of the control's nodes. A bound of 0 counts both as that bound and as zero.
    #[derive(Copy)]
    ActiveSet {
        /// At the lower bound.
        lower: f64,
        /// At the upper bound.
        upper: f64,
        /// Exactly 0.
        zero: f64,
    }
}

record! {
    /// The tail of the samples' costs.
    #[derive(Copy)]
    Tail {
        /// The level.
        level: f64,
        /// The smoothing used, given or chosen.
        smoothing: f64,
        /// The exact, unsmoothed value at risk.
        var: f64,
        /// The exact, unsmoothed conditional value at risk.
        cvar: f64,
    }
}

record! {
    /// One multigrid level.
    LevelInfo {
        /// Cells along each axis.
        cells: Vec<usize>,
        /// Nodes that carry unknowns.
        nodes: usize,
    }
}

record! {
    /// Where the time went.
    #[derive(Default)]
    Profile {
        /// Seconds by phase.
        phases: std::collections::BTreeMap<String, f64>,
        /// Seconds of the cycles by level, finest first.
        levels: Vec<f64>,
    }
}

record! {
    /// Weighted statistics of the samples' costs.
    #[derive(Copy)]
    CostStatistics {
        /// The mean.
        mean: f64,
        /// The standard deviation.
        std: f64,
        /// The largest cost.
        max: f64,
        /// The level of `var` and `cvar`.
        level: f64,
        /// The exact value at risk.
        var: f64,
        /// The exact conditional value at risk.
        cvar: f64,
    }
}

record! {
    /// The figures of one evaluation of a given control.
    EvaluationReport {
        /// How the forward solves ended.
        status: Status,
        /// Statistics of the costs.
        cost: CostStatistics,
        /// The control's norm, sqrt(u' R u).
        control_norm: f64,
        /// The number of samples.
        samples: usize,
        /// What really ran.
        method: String,
        /// The work done.
        iterations: Iterations,
        /// The largest true relative residual of any batch.
        residual: f64,
        /// Wall-clock times.
        seconds: Seconds,
        /// What the user should know about the result.
        warnings: Vec<String>,
    }
}

record! {
    /// What a solve would take, found without solving.
    Plan {
        /// The size of the optimality system.
        unknowns: usize,
        /// The number of samples, or of polynomial terms.
        samples: usize,
        /// The multigrid levels, finest first.
        levels: Vec<LevelInfo>,
        /// The smallest and the largest coefficient.
        coefficient_range: [f64; 2],
        /// The predicted peak memory.
        predicted_memory_bytes: u64,
    }
}

record! {
    /// The figures of one solve of an [`OptimalitySystem`](crate::OptimalitySystem).
    LinearReport {
        /// How it ended.
        status: Status,
        /// Krylov iterations or cycles.
        iterations: usize,
        /// The final true relative residual.
        residual: f64,
        /// What really ran.
        method: String,
        /// Each time the solver strengthened itself, and why.
        fallbacks: Vec<String>,
    }
}
