//! Errors and panics become status codes and a message.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use collective_mg::{Error, Result, Status};

/// How a call ended.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum cmg_status {
    /// Done. For a solve, the tolerance was met.
    CmgOk = 0,
    /// The tolerance was not met, or the rates are infeasible or unbounded. The outputs hold the best iterate.
    CmgNotConverged = 1,
    /// A value, pointer or length is wrong, or another call is using the handle.
    CmgInvalid = 2,
    /// Each key is valid alone, but the combination is not supported.
    CmgUnsupported = 3,
    /// The work would not fit in the memory available.
    CmgOutOfMemory = 4,
    /// The problem file could not be read.
    CmgIo = 5,
    /// The progress callback cancelled the call. The handle stays usable.
    CmgCancelled = 6,
    /// A bug in the library. The handle can only be freed.
    CmgInternal = 7,
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Why this thread's latest call did not return CMG_OK; empty if it did. Valid until the thread's next call.
#[unsafe(no_mangle)]
pub extern "C" fn cmg_last_error() -> *const c_char {
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs a call that iterates to a tolerance. No panic leaves it.
pub fn iterating(call: impl FnOnce() -> Result<Status>) -> cmg_status {
    let (status, message) = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(Status::Solved)) => (cmg_status::CmgOk, String::new()),
        Ok(Ok(Status::Cancelled)) => (cmg_status::CmgCancelled, Error::Cancelled.to_string()),
        Ok(Ok(other)) => (cmg_status::CmgNotConverged, format!("the solver stopped with status \"{other}\"")),
        Ok(Err(error)) => (code(&error), error.to_string()),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            (cmg_status::CmgInternal, format!("internal error: {}", text.unwrap_or("no message")))
        }
    };
    // The storage is gone if the call comes from a thread's exit handlers.
    let _ = LAST_ERROR.try_with(|last| last.replace(CString::new(message.replace('\0', " ")).unwrap_or_default()));
    status
}

/// Runs any other call. No panic leaves it.
pub fn guarded(call: impl FnOnce() -> Result<()>) -> cmg_status {
    iterating(|| call().map(|()| Status::Solved))
}

fn code(error: &Error) -> cmg_status {
    match error {
        Error::Unsupported { .. } => cmg_status::CmgUnsupported,
        Error::OutOfMemory { .. } => cmg_status::CmgOutOfMemory,
        Error::Io { .. } => cmg_status::CmgIo,
        Error::Cancelled => cmg_status::CmgCancelled,
        _ => cmg_status::CmgInvalid,
    }
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use collective_mg::Progress;
    use collective_mg_bindings::{Exclusive, Watcher, Workers};

    use super::*;

    struct Deaf;

    impl Watcher for Deaf {
        fn listens(&self) -> bool {
            false
        }

        fn progress(&mut self, _: &Progress) -> ControlFlow<()> {
            ControlFlow::Continue(())
        }
    }

    #[test]
    fn a_panic_on_a_worker_becomes_a_status_and_retires_the_handle() {
        let handle = Exclusive::new("solver", Workers::new(Some(2)).unwrap());
        let last_error = || LAST_ERROR.with_borrow(|message| message.to_str().unwrap().to_owned());
        let call = || guarded(|| handle.take()?.run(&mut Deaf, |_| panic!("row 3 is lost")));
        assert_eq!((call(), last_error().as_str()), (cmg_status::CmgInternal, "internal error: row 3 is lost"));
        assert_eq!(call(), cmg_status::CmgInvalid);
        assert!(last_error().contains("unusable after an internal error"));
    }
}
