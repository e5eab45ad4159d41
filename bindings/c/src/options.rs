//! Threads and the progress callback.

use std::ffi::{c_int, c_void};
use std::ops::ControlFlow;

use collective_mg::{Phase, Progress, Result};
use collective_mg_bindings::{Engine, Exclusive, Session, Watcher, Workers};

use crate::pointers::borrow;
use crate::problem::cmg_problem;

/// What the solver is doing.
#[repr(C)]
pub enum cmg_phase {
    /// Reading samples and building the hierarchy.
    CmgPhaseSetup = 0,
    /// Iterating.
    CmgPhaseSolve = 1,
    /// Applying a given control to batches of samples.
    CmgPhaseEvaluate = 2,
}

/// The state of a running call. Later versions may add fields at the end.
#[repr(C)]
pub struct cmg_progress {
    phase: cmg_phase,
    /// Coupled solves that a Newton driver has finished.
    newton: usize,
    /// Linear iterations so far.
    iteration: usize,
    /// The latest relative residual; 1 before there is one.
    residual: f64,
    /// Samples that an evaluation has finished.
    samples_done: usize,
}

/// Called on the calling thread during set-up and after each iteration. A result other than 0 cancels the call.
/// It must return: no longjmp, no C++ exception.
pub type cmg_callback = Option<unsafe extern "C" fn(progress: *const cmg_progress, context: *mut c_void) -> c_int>;

/// How a solver runs. All zeros, like a null pointer in its place, means the defaults.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct cmg_options {
    /// The number of threads; 0 for one per core. It does not change the result.
    threads: usize,
    /// The progress callback, or NULL.
    callback: cmg_callback,
    /// Passed to the callback. It must stay valid as long as the solver is used.
    context: *mut c_void,
}

impl cmg_options {
    /// `pointer` must be null or valid.
    pub(crate) unsafe fn read(pointer: *const Self) -> Result<Self> {
        if pointer.is_null() {
            return Ok(Self { threads: 0, callback: None, context: std::ptr::null_mut() });
        }
        // SAFETY: passed on from the caller.
        unsafe { borrow("options", pointer) }.copied()
    }

    pub(crate) fn workers(&self) -> Result<Workers> {
        Workers::new(Some(self.threads).filter(|&count| count > 0))
    }
}

impl Watcher for cmg_options {
    fn listens(&self) -> bool {
        self.callback.is_some()
    }

    fn progress(&mut self, progress: &Progress) -> ControlFlow<()> {
        let Progress { phase, newton, iteration, residual, samples_done, .. } = *progress;
        let phase = match phase {
            Phase::Setup => cmg_phase::CmgPhaseSetup,
            Phase::Evaluate => cmg_phase::CmgPhaseEvaluate,
            _ => cmg_phase::CmgPhaseSolve,
        };
        let progress = cmg_progress { phase, newton, iteration, residual, samples_done };
        // SAFETY: the caller gave this function and its context to be called so.
        match self.callback.map_or(0, |callback| unsafe { callback(&progress, self.context) }) {
            0 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    }
}

/// What a solver's or a system's handle holds.
pub struct Running<T> {
    pub session: Session<T>,
    pub options: cmg_options,
}

impl<T: Engine> Running<T> {
    /// `problem` and `options` must be null or valid.
    pub unsafe fn start(
        name: &'static str,
        problem: *mut cmg_problem,
        options: *const cmg_options,
    ) -> Result<Exclusive<Self>> {
        // SAFETY: passed on from the caller.
        let (mut draft, mut options) = unsafe { (cmg_problem::take(problem)?, cmg_options::read(options)?) };
        let session = Session::new(&mut draft, options.workers()?, &mut options)?;
        Ok(Exclusive::new(name, Self { session, options }))
    }

    pub fn call<R: Send>(&mut self, work: impl FnOnce(&mut T) -> Result<R> + Send) -> Result<R> {
        self.session.call(&mut self.options, work)
    }

    /// The length of a node array.
    pub fn nodes(&self) -> usize {
        self.session.problem().node_shape().iter().product()
    }
}
