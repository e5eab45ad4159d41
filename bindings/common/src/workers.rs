//! Runs work on a pool while the calling thread stays free for callbacks and signals.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use collective_mg::{Error, Progress, Result, Runtime};

use crate::pool::ProcessPool;

const MOST_THREADS: usize = 4096;
const IDLE_PERIOD: Duration = Duration::from_millis(50);

/// The caller's side of a running call. Its methods run on the calling thread, and `Break` cancels the call.
pub trait Watcher {
    /// Whether [`progress`](Self::progress) is wanted. The solver waits for each answer.
    fn listens(&self) -> bool;

    /// Hears of a step.
    fn progress(&mut self, progress: &Progress) -> ControlFlow<()>;

    /// Called many times a second while nothing else happens.
    fn idle(&mut self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

enum Message {
    /// The solver goes on when the sender is dropped.
    Progress(Progress, Sender<()>),
    Finished,
}

/// The threads of one solver.
pub struct Workers(ProcessPool);

impl Workers {
    /// This many threads or, by default, one per core. They start at the first call.
    pub fn new(threads: Option<usize>) -> Result<Self> {
        match threads {
            Some(count) if !(1..=MOST_THREADS).contains(&count) => {
                Err(Error::invalid("threads", format!("must be 1 to {MOST_THREADS}, not {count}")))
            }
            _ => Ok(Self(ProcessPool::new(threads))),
        }
    }

    /// Runs `work` on the threads, with a runtime that reports to `watcher`.
    pub fn run<R: Send>(
        &mut self,
        watcher: &mut dyn Watcher,
        work: impl FnOnce(Runtime) -> Result<R> + Send,
    ) -> Result<R> {
        let (sender, messages) = mpsc::channel();
        let cancelled = Arc::new(AtomicBool::new(false));
        let runtime = relaying(watcher.listens().then(|| sender.clone()), cancelled.clone());
        let mut outcome = Ok(Err(Error::Cancelled));
        self.0.get()?.rayon.in_place_scope(|scope| {
            // Owned here, so that a panicking watcher cannot leave the solver waiting for its answer.
            let messages = messages;
            scope.spawn(|_| {
                outcome = catch_unwind(AssertUnwindSafe(|| work(runtime)));
                let _ = sender.send(Message::Finished);
            });
            loop {
                let message = messages.recv_timeout(IDLE_PERIOD);
                let answer = match &message {
                    Ok(Message::Finished) => break,
                    _ if cancelled.load(Ordering::Acquire) => continue,
                    Ok(Message::Progress(progress, _resume)) => watcher.progress(progress),
                    Err(_) => watcher.idle(),
                };
                cancelled.store(answer.is_break(), Ordering::Release);
            }
        });
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

/// A runtime on the current pool that passes each step to `listener` and stops once `cancelled` is set.
fn relaying(listener: Option<Sender<Message>>, cancelled: Arc<AtomicBool>) -> Runtime {
    Runtime::new().on_progress(move |progress| {
        if let Some(listener) = &listener {
            let (resume, answered) = mpsc::channel();
            if listener.send(Message::Progress(*progress, resume)).is_ok() {
                let _ = answered.recv();
            }
        }
        if cancelled.load(Ordering::Acquire) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
}
