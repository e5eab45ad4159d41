//! An allocator for a command that must end in order when memory runs out.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};
use std::process;

/// The system's allocator. Where that refuses, it prints a message and ends the process; Rust itself would abort.
#[derive(Debug)]
pub struct ExitWhenFull {
    /// What is printed on standard error.
    pub message: &'static str,
    /// The exit code.
    pub code: i32,
}

impl ExitWhenFull {
    fn granted(&self, block: *mut u8) -> *mut u8 {
        if block.is_null() {
            let _ = io::stderr().write_all(self.message.as_bytes());
            process::exit(self.code);
        }
        block
    }
}

// SAFETY: every block comes from the system's allocator and goes back to it unchanged. Ending the process does not unwind.
unsafe impl GlobalAlloc for ExitWhenFull {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        self.granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        self.granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        self.granted(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}
