//! The solver that is set up once and used many times.

use std::fmt;
use std::time::Instant;

use crate::drivers::{self, Model, Run};
use crate::monitor::Monitor;
use crate::{Evaluation, Gradient, Phase, Problem, Profile, Result, Runtime, Seconds, Settings, Solution};

/// Solves a [`Problem`], and then others like it, each from the last solution.
///
/// ```
/// use collective_mg::{Control, Diffusion, Field, Grid, KarhunenLoeve, Objective, Problem, Sampling, Settings, Solver, Status};
///
/// let problem = Problem::builder(Grid::new(&[32, 32]))
///     .diffusion(Diffusion::lognormal(KarhunenLoeve::new(0.5, 0.7, 3)))
///     .sampling(Sampling::gauss(3))
///     .objective(Objective::new(Field::formula("sin(pi*x) * sin(pi*y)")?))
///     .control(Control::distributed(1e-2))
///     .build()?;
/// let mut solver = Solver::new(problem, Settings::default())?;
/// let dear = solver.solve()?;
/// assert_eq!(dear.report.status, Status::Solved);
///
/// solver.update(solver.problem().to_builder().cost(1e-4).build()?)?;
/// assert!(solver.solve()?.report.objective < dear.report.objective);
/// # Ok::<(), collective_mg::Error>(())
/// ```
pub struct Solver {
    run: Box<Run>,
    runtime: Runtime,
    /// The time that set-up has taken since the last solve, in all and by phase.
    setup: (f64, Profile),
}

impl Solver {
    /// Sets up a problem on rayon's current pool.
    pub fn new(problem: Problem, settings: Settings) -> Result<Self> {
        Self::with_runtime(problem, settings, Runtime::new())
    }

    /// Sets up a problem: reads its samples, checks them, and builds the multigrid hierarchy.
    pub fn with_runtime(problem: Problem, settings: Settings, runtime: Runtime) -> Result<Self> {
        let (began, peers) = (Instant::now(), Model::peers_for(&problem, &runtime));
        let mut monitor = Monitor::new(&runtime, &peers, Phase::Setup);
        let run = runtime.install(|| Run::new(&problem, &settings, peers, &mut monitor).map(Box::new))?;
        Ok(Self { run, runtime, setup: (began.elapsed().as_secs_f64(), monitor.profile) })
    }

    /// The problem that the next solve solves.
    pub fn problem(&self) -> &Problem {
        &self.run.model.problem
    }

    /// The settings.
    pub fn settings(&self) -> &Settings {
        &self.run.model.settings
    }

    /// Changes the threads and the callback of later calls. The group of processes stays.
    pub fn set_runtime(&mut self, runtime: Runtime) {
        self.runtime = runtime.with_group_of(&self.runtime);
    }

    /// Takes another problem, and rebuilds only what differs: nothing for new targets, sources, costs, bounds or
    /// weights, and the sample operators for new coefficients. After an error the old problem stays.
    pub fn update(&mut self, problem: Problem) -> Result<()> {
        let (began, peers) = (Instant::now(), Model::peers_for(&problem, &self.runtime));
        let mut monitor = Monitor::new(&self.runtime, &peers, Phase::Setup);
        monitor.profile = std::mem::take(&mut self.setup.1);
        let updated = self.runtime.install(|| self.run.update(&problem, peers, &mut monitor));
        self.setup = (self.setup.0 + began.elapsed().as_secs_f64(), monitor.profile);
        updated
    }

    /// Makes the next solve start from a control, given as a node array.
    pub fn start_from(&mut self, control: &[f64]) -> Result<()> {
        self.run.start_from(control)
    }

    /// Solves. A solve that misses its tolerance or is cancelled still returns its best iterate, so check
    /// [`Report::status`](crate::Report::status).
    pub fn solve(&mut self) -> Result<Solution> {
        let (began, (setup, profile)) = (Instant::now(), std::mem::take(&mut self.setup));
        let mut monitor = Monitor::new(&self.runtime, &self.run.model.peers, Phase::Solve);
        monitor.profile = profile;
        let mut solution = self.runtime.install(|| self.run.solve(&mut monitor))?;
        let solve = began.elapsed().as_secs_f64();
        solution.report.seconds = Seconds { setup, solve, total: setup + solve };
        solution.report.profile = self.settings().profile.then_some(monitor.profile);
        Ok(solution)
    }

    /// The objective and its gradient at a control, given as a node array. The next solve starts from there.
    pub fn gradient(&mut self, control: &[f64]) -> Result<Gradient> {
        let mut monitor = Monitor::new(&self.runtime, &self.run.model.peers, Phase::Evaluate);
        self.runtime.install(|| self.run.gradient(control, &mut monitor))
    }
}

impl fmt::Debug for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solver")
            .field("problem", self.problem())
            .field("settings", self.settings())
            .finish_non_exhaustive()
    }
}

/// Applies a control, given as a node array, to a problem's samples. They are streamed in batches, so the memory
/// hardly depends on their number. Cancelling gives [`Error::Cancelled`](crate::Error::Cancelled).
pub fn evaluate(problem: &Problem, settings: &Settings, control: &[f64], runtime: &Runtime) -> Result<Evaluation> {
    runtime.install(|| drivers::evaluate(problem, settings, control, runtime))
}
