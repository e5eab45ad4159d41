//! The caller's pointers become references, after every check that can be made.
//!
//! Each function requires that its pointer be null or valid for what it returns, for as long as that is used.

use std::ffi::{CStr, c_char};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{ptr, slice};

use collective_mg::{Error, Result};

fn check<T>(name: &str, pointer: *const T) -> Result<()> {
    match pointer {
        _ if pointer.is_null() => Err(Error::invalid(name, "is a null pointer")),
        _ if !pointer.is_aligned() => Err(Error::invalid(name, "is not aligned for its type")),
        _ => Ok(()),
    }
}

pub unsafe fn borrow<'a, T>(name: &str, pointer: *const T) -> Result<&'a T> {
    // SAFETY: not null, and valid by the module's contract.
    check(name, pointer).map(|()| unsafe { &*pointer })
}

pub unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Result<&'a str> {
    check(name, pointer)?;
    // SAFETY: not null, and ended by a NUL by the module's contract.
    unsafe { CStr::from_ptr(pointer) }.to_str().map_err(|_| Error::invalid(name, "is not UTF-8 text"))
}

/// A place for one value, which holds `initial` until the call has something better.
pub unsafe fn slot<'a, T>(name: &str, pointer: *mut T, initial: T) -> Result<&'a mut T> {
    check(name, pointer)?;
    // SAFETY: not null and valid for writes; it is initialised before the reference is made.
    unsafe {
        pointer.write(initial);
        Ok(&mut *pointer)
    }
}

fn check_array<T>(name: &str, pointer: *const T, length: usize, needed: usize) -> Result<()> {
    check(name, pointer)?;
    if length != needed {
        return Err(Error::invalid(name, format!("has length {length}, but needs {needed}")));
    }
    if length > isize::MAX as usize / size_of::<T>() {
        return Err(Error::invalid(name, format!("no array can have length {length}")));
    }
    Ok(())
}

pub unsafe fn input<'a, T>(name: &str, pointer: *const T, length: usize, needed: usize) -> Result<&'a [T]> {
    // SAFETY: not null, and valid for `length` values by the module's contract.
    check_array(name, pointer, length, needed).map(|()| unsafe { slice::from_raw_parts(pointer, length) })
}

/// Whether an output's old values are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contents {
    Start,
    Uninitialised,
}

/// An array that the call writes while it reads `other`.
pub unsafe fn output<'a>(
    name: &str,
    (pointer, length): (*mut f64, usize),
    needed: usize,
    contents: Contents,
    other: &[f64],
) -> Result<&'a mut [f64]> {
    check_array(name, pointer, length, needed)?;
    let Range { start, end } = other.as_ptr_range();
    if start < pointer.wrapping_add(length) && pointer.cast_const() < end {
        return Err(Error::invalid(name, "overlaps the input"));
    }
    // SAFETY: not null, valid for `length` values, initialised here or by the caller, and apart from the input.
    unsafe {
        if contents == Contents::Uninitialised {
            ptr::write_bytes(pointer, 0, length);
        }
        Ok(slice::from_raw_parts_mut(pointer, length))
    }
}

pub fn into_handle<T>(value: T) -> *mut T {
    Box::into_raw(Box::new(value))
}

/// Frees what [`into_handle`] made. Null is accepted, as by C's `free`.
pub unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        // SAFETY: the handle came from `Box::into_raw` and has not been freed.
        let value = unsafe { Box::from_raw(handle) };
        let _ = catch_unwind(AssertUnwindSafe(|| drop(value)));
    }
}
