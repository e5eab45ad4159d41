//! Leaves the interpreter for the length of a call, and brings back signals and errors as exceptions.

use std::fmt::Display;
use std::io::ErrorKind;
use std::ops::ControlFlow;

use collective_mg::{Error, Progress, Status};
use collective_mg_bindings::{Watcher, Workers};
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

pyo3::import_exception!(collective_mg._errors, MissingFile);
pyo3::import_exception!(collective_mg._errors, NotConverged);

/// Takes the fields of a progress record. `True` cancels.
pub type Callback = Option<Py<PyAny>>;

/// Runs `work` without the GIL. An exception from a signal handler or the callback cancels it, and is then raised.
pub fn released<R: Send>(
    py: Python<'_>,
    callback: Callback,
    work: impl FnOnce(&mut dyn Watcher) -> collective_mg::Result<R> + Send,
) -> PyResult<R> {
    let mut caller = Caller { callback, raised: None };
    let outcome = py.detach(|| work(&mut caller));
    caller.raised.map_or_else(|| outcome.map_err(exception), Err)
}

struct Caller {
    callback: Callback,
    raised: Option<PyErr>,
}

impl Caller {
    /// Cancels if `step` returns true or raises, or if the interpreter is shutting down.
    fn ask(raised: &mut Option<PyErr>, step: impl FnOnce(Python<'_>) -> PyResult<bool>) -> ControlFlow<()> {
        match Python::try_attach(|py| py.check_signals().and_then(|()| step(py))) {
            Some(Ok(false)) => return ControlFlow::Continue(()),
            Some(Err(error)) => *raised = Some(error),
            Some(Ok(true)) | None => {}
        }
        ControlFlow::Break(())
    }
}

impl Watcher for Caller {
    fn listens(&self) -> bool {
        self.callback.is_some()
    }

    fn progress(&mut self, progress: &Progress) -> ControlFlow<()> {
        let Progress { phase, newton, iteration, residual, samples_done, .. } = *progress;
        Self::ask(&mut self.raised, |py| {
            let Some(callback) = &self.callback else { return Ok(false) };
            let answer = callback.call1(py, (phase.name(), newton, iteration, residual, samples_done))?;
            // A lambda may return anything by accident, so only a true boolean counts.
            Ok(answer.extract(py).unwrap_or(false))
        })
    }

    fn idle(&mut self) -> ControlFlow<()> {
        Self::ask(&mut self.raised, |_| Ok(false))
    }
}

pub fn workers(threads: Option<i128>) -> PyResult<Workers> {
    let count = |count: i128| usize::try_from(count).map_err(|_| invalid("threads", format!("cannot be {count}")));
    Workers::new(threads.map(count).transpose()?).map_err(exception)
}

pub fn invalid(place: &str, cause: impl Display) -> PyErr {
    PyValueError::new_err(format!("{place}: {cause}"))
}

pub fn exception(error: Error) -> PyErr {
    match &error {
        Error::OutOfMemory { .. } => PyMemoryError::new_err(error.to_string()),
        Error::Cancelled => NotConverged::new_err((Status::Cancelled.name(),)),
        Error::Io { source, .. } if source.kind() == ErrorKind::NotFound => MissingFile::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}
