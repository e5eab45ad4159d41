//! The C interface. `include/cmg.h` is generated from these files, and `docs/c.md` is its manual.
//!
//! Every exported function has the same safety contract, which the header states for C: a pointer is null or valid
//! for its type and for the length passed with it, and a handle has not been freed.

#![allow(clippy::missing_safety_doc)]
// Names are C's, which has no namespaces.
#![allow(non_camel_case_types, clippy::enum_variant_names)]
#![warn(clippy::undocumented_unsafe_blocks)]

mod options;
mod pointers;
mod problem;
mod result;
mod solver;
mod status;
mod system;

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn cmg_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
