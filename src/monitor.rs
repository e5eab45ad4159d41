//! Counts the work of one call, tells the callback, and carries its answer.

use std::time::Instant;

use crate::peers::Peers;
use crate::{Error, Iterations, NewtonStep, Phase, Profile, Progress, Result, Runtime};

/// What the iterations of a linear solve count as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Work {
    Coupled,
    Forward,
    Coarse,
}

pub(crate) struct Monitor {
    runtime: Runtime,
    peers: Peers,
    progress: Progress,
    pub work: Work,
    pub cancelled: bool,
    pub iterations: Iterations,
    /// Iterations of any kind.
    pub ticks: usize,
    /// Newton steps on any grid.
    pub solves: usize,
    pub history: Vec<f64>,
    pub steps: Vec<NewtonStep>,
    pub warnings: Vec<String>,
    pub profile: Profile,
}

impl Monitor {
    pub fn new(runtime: &Runtime, peers: &Peers, phase: Phase) -> Self {
        Self {
            runtime: runtime.clone(),
            peers: peers.clone(),
            progress: Progress { phase, newton: 0, iteration: 0, residual: 1.0, samples_done: 0 },
            work: Work::Coupled,
            cancelled: false,
            iterations: Iterations::default(),
            ticks: 0,
            solves: 0,
            history: Vec::new(),
            steps: Vec::new(),
            warnings: Vec::new(),
            profile: Profile::default(),
        }
    }

    /// Asks the callback whether to stop. All processes must ask together.
    pub fn poll(&mut self) -> bool {
        self.progress.newton = self.iterations.newton;
        self.cancelled = self.cancelled || self.peers.any(self.runtime.cancels(&self.progress));
        self.cancelled
    }

    /// [`Self::poll`] where there is no result to return yet.
    pub fn checkpoint(&mut self) -> Result<()> {
        if self.poll() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Whether the callback cancels now. Unlike [`Self::poll`], any thread may ask at any time.
    pub fn interrupts(&self) -> impl Fn() -> bool + Sync + use<> {
        let (runtime, progress, turn) = (self.runtime.clone(), self.progress, std::sync::Mutex::new(false));
        move || {
            let Ok(mut cancelled) = turn.lock() else { return true };
            *cancelled = *cancelled || runtime.cancels(&progress);
            *cancelled
        }
    }

    /// Records one iteration, and returns whether to stop.
    pub fn iterate(&mut self, residual: f64) -> bool {
        self.ticks += 1;
        match self.work {
            Work::Coupled => {
                self.iterations.linear += 1;
                if self.history.is_empty() {
                    self.history.push(1.0);
                }
                self.history.push(residual);
                (self.progress.iteration, self.progress.residual) = (self.iterations.linear, residual);
            }
            Work::Forward => self.iterations.forward += 1,
            Work::Coarse => self.iterations.coarse_linear += 1,
        }
        self.poll()
    }

    /// Replaces the latest estimate of the residual by its true value.
    pub fn confirm(&mut self, residual: f64) {
        if let (Work::Coupled, Some(last)) = (self.work, self.history.last_mut()) {
            *last = residual;
        }
    }

    /// Records one coupled solve of a Newton driver.
    pub fn newton_step(&mut self, step: NewtonStep) {
        self.solves += 1;
        if self.work == Work::Coarse {
            self.iterations.coarse_newton += 1;
        } else {
            self.iterations.newton += 1;
            self.steps.push(step);
        }
    }

    pub fn samples_done(&mut self, count: usize) {
        self.progress.samples_done = count;
    }

    /// Runs `task`, counting its iterations as `work` unless they are already on a coarser grid.
    pub fn counting<T>(&mut self, work: Work, task: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.work;
        self.work = if before == Work::Coarse { before } else { work };
        let result = task(self);
        self.work = before;
        result
    }

    /// Adds the time since `start` to a phase of the profile.
    pub fn spent(&mut self, phase: &str, start: Instant) {
        *self.profile.phases.entry(phase.into()).or_default() += start.elapsed().as_secs_f64();
    }
}
