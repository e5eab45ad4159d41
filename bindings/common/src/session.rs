//! A solver or a system, with the keys it was made from and the threads it runs on.

use collective_mg::io::{Draft, ProblemFile};
use collective_mg::{OptimalitySystem, Problem, Result, Runtime, Settings, Solver};

use crate::{Outcome, Watcher, Workers};

/// What is set up once and called many times.
pub trait Engine: Send + Sized {
    /// Sets it up.
    fn create(problem: Problem, settings: Settings, runtime: Runtime) -> Result<Self>;

    /// Gives it the runtime of the next call.
    fn attach(&mut self, runtime: Runtime);
}

impl Engine for Solver {
    fn create(problem: Problem, settings: Settings, runtime: Runtime) -> Result<Self> {
        Self::with_runtime(problem, settings, runtime)
    }

    fn attach(&mut self, runtime: Runtime) {
        self.set_runtime(runtime);
    }
}

impl Engine for OptimalitySystem {
    fn create(problem: Problem, settings: Settings, runtime: Runtime) -> Result<Self> {
        Self::with_runtime(problem, settings, runtime)
    }

    fn attach(&mut self, runtime: Runtime) {
        self.set_runtime(runtime);
    }
}

/// An [`Engine`] whose errors name the line of the problem file.
pub struct Session<T> {
    engine: T,
    draft: Draft,
    file: ProblemFile,
    workers: Workers,
}

fn create<T: Engine>(file: &ProblemFile, runtime: Runtime) -> Result<T> {
    T::create(file.problem.clone(), file.settings.clone(), runtime).map_err(|error| file.locate(error))
}

impl<T: Engine> Session<T> {
    /// Builds the problem and sets the engine up.
    pub fn new(draft: &mut Draft, mut workers: Workers, watcher: &mut dyn Watcher) -> Result<Self> {
        let (engine, file) = workers.run(watcher, |runtime| {
            let file = draft.build()?;
            Ok((create(&file, runtime)?, file))
        })?;
        Ok(Self { engine, draft: draft.clone(), file, workers })
    }

    /// The engine, for calls that do no real work.
    pub fn engine(&self) -> &T {
        &self.engine
    }

    /// The current problem.
    pub fn problem(&self) -> &Problem {
        &self.file.problem
    }

    /// The current problem's keys.
    pub fn draft(&self) -> &Draft {
        &self.draft
    }

    /// Runs one of the engine's calls on its threads.
    pub fn call<R: Send>(
        &mut self,
        watcher: &mut dyn Watcher,
        work: impl FnOnce(&mut T) -> Result<R> + Send,
    ) -> Result<R> {
        let outcome = self.workers.run(watcher, |runtime| {
            self.engine.attach(runtime);
            work(&mut self.engine)
        });
        outcome.map_err(|error| self.file.locate(error))
    }
}

impl Session<Solver> {
    /// Solves the current problem.
    pub fn solve(&mut self, watcher: &mut dyn Watcher) -> Result<Outcome> {
        let solution = self.call(watcher, Solver::solve)?;
        Ok(Outcome::of_solution(solution, &self.file))
    }

    /// Moves on to the problem of `draft`. New settings need a new solver. On an error the old problem stays.
    pub fn update(&mut self, draft: &mut Draft, watcher: &mut dyn Watcher) -> Result<()> {
        self.file = self.workers.run(watcher, |runtime| {
            let file = draft.build()?;
            if file.settings == *self.engine.settings() {
                self.engine.set_runtime(runtime);
                self.engine.update(file.problem.clone()).map_err(|error| file.locate(error))?;
            } else {
                self.engine = create(&file, runtime)?;
            }
            Ok(file)
        })?;
        self.draft = draft.clone();
        Ok(())
    }
}

/// Applies `control` to the samples of a problem.
pub fn evaluate(
    file: &ProblemFile,
    control: &[f64],
    workers: &mut Workers,
    watcher: &mut dyn Watcher,
) -> Result<Outcome> {
    let evaluation =
        workers.run(watcher, |runtime| collective_mg::evaluate(&file.problem, &file.settings, control, &runtime));
    Ok(Outcome::of_evaluation(evaluation.map_err(|error| file.locate(error))?, control, file))
}
