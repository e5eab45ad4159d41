//! One call at a time, in languages whose compilers cannot see to it.

use std::sync::{Mutex, MutexGuard, TryLockError};

use collective_mg::{Error, Result};

/// A value that refuses a second user. Waiting would hang a callback that calls back in, and a forked child.
pub struct Exclusive<T> {
    name: &'static str,
    value: Mutex<T>,
}

impl<T> Exclusive<T> {
    /// Guards `value`, which errors call `name`.
    pub fn new(name: &'static str, value: T) -> Self {
        Self { name, value: Mutex::new(value) }
    }

    /// The value, unless a call is using it or has panicked.
    pub fn take(&self) -> Result<MutexGuard<'_, T>> {
        self.value.try_lock().map_err(|error| {
            let cause = match error {
                TryLockError::WouldBlock => "is in use by another call; give each thread its own",
                TryLockError::Poisoned(_) => "is unusable after an internal error; make a new one",
            };
            Error::invalid(self.name, cause)
        })
    }
}
