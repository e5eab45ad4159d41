//! A thread pool for a process that may fork, or unload this library.

use std::thread::{self, JoinHandle};
use std::{mem, process};

use collective_mg::{Error, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};

/// Unlike rayon's global pool, its threads have ended once it is dropped.
pub(crate) struct Pool {
    // Fields drop in order: the pool tells its threads to end, and then they are joined.
    pub(crate) rayon: ThreadPool,
    _threads: Threads,
}

struct Threads(Vec<JoinHandle<()>>);

impl Drop for Threads {
    fn drop(&mut self) {
        for thread in self.0.drain(..) {
            // A worker's panic has reached its caller already.
            let _ = thread.join();
        }
    }
}

impl Pool {
    fn start(count: Option<usize>) -> Result<Self> {
        let mut threads = Threads(Vec::new());
        let builder = ThreadPoolBuilder::new().num_threads(count.unwrap_or(0)).spawn_handler(|worker| {
            threads.0.push(thread::Builder::new().name("cmg".into()).spawn(|| worker.run())?);
            Ok(())
        });
        let rayon = builder.build().map_err(|error| Error::invalid("threads", error.to_string()))?;
        Ok(Self { rayon, _threads: threads })
    }
}

/// A pool in whichever process asks for it. A forked child inherits a pool's memory but not its threads.
pub(crate) struct ProcessPool {
    count: Option<usize>,
    process: u32,
    pool: Option<Pool>,
}

impl ProcessPool {
    pub(crate) fn new(count: Option<usize>) -> Self {
        Self { count, process: process::id(), pool: None }
    }

    pub(crate) fn get(&mut self) -> Result<&Pool> {
        self.abandon_inherited();
        let pool = self.pool.take().map_or_else(|| Pool::start(self.count), Ok)?;
        Ok(self.pool.insert(pool))
    }

    /// Dropping the parent's pool would wait for threads that do not exist here.
    fn abandon_inherited(&mut self) {
        if mem::replace(&mut self.process, process::id()) != self.process {
            mem::forget(self.pool.take());
        }
    }
}

impl Drop for ProcessPool {
    fn drop(&mut self) {
        self.abandon_inherited();
    }
}
