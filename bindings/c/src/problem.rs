//! A problem's keys.

use std::ffi::c_char;
use std::path::Path;
use std::ptr::null_mut;
use std::sync::MutexGuard;

use collective_mg::io::{Draft, Value};
use collective_mg::{Array, Error, Result};
use collective_mg_bindings::Exclusive;

use crate::pointers::{borrow, free, input, into_handle, slot, text};
use crate::status::{cmg_status, guarded};

/// One axis of samples, one of time steps and three of space.
const MOST_AXES: usize = 5;

/// The keys of a problem file. They are checked when the problem is used, so they can be set in any order.
pub struct cmg_problem(Exclusive<Draft>);

impl cmg_problem {
    /// `handle` must be null or valid.
    pub(crate) unsafe fn take<'a>(handle: *mut Self) -> Result<MutexGuard<'a, Draft>> {
        // SAFETY: passed on from the caller.
        unsafe { borrow("problem", handle) }?.0.take()
    }

    fn handle(draft: Draft) -> *mut Self {
        into_handle(Self(Exclusive::new("problem", draft)))
    }
}

/// The sizes of a problem's arrays.
#[repr(C)]
#[derive(Default)]
pub struct cmg_sizes {
    /// The number of space dimensions.
    dim: usize,
    /// Nodes along each axis: one more than cells, or with finite volumes as many; 1 beyond the dimension.
    shape: [usize; 3],
    /// The length of a node array.
    nodes: usize,
    /// The number of samples or, under the Galerkin rule, of polynomial terms.
    samples: usize,
}

/// Reads a problem file. The paths in it are relative to its folder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_problem_read(path: *const c_char, problem: *mut *mut cmg_problem) -> cmg_status {
    guarded(|| {
        // SAFETY: the crate's contract.
        let (problem, path) = unsafe { (slot("problem", problem, null_mut())?, text("path", path)?) };
        *problem = cmg_problem::handle(Draft::read(Path::new(path))?);
        Ok(())
    })
}

/// Parses the text of a problem file, which may be incomplete or empty. Its paths are relative to the working folder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_problem_parse(toml: *const c_char, problem: *mut *mut cmg_problem) -> cmg_status {
    guarded(|| {
        // SAFETY: the crate's contract.
        let (problem, toml) = unsafe { (slot("problem", problem, null_mut())?, text("toml", toml)?) };
        *problem = cmg_problem::handle(Draft::parse(toml, Path::new(""))?);
        Ok(())
    })
}

/// Sets a key such as "objective.target" to a TOML value, a bare word or a formula. Empty text removes the key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_problem_set(
    problem: *mut cmg_problem,
    key: *const c_char,
    value: *const c_char,
) -> cmg_status {
    // SAFETY: the crate's contract.
    guarded(|| unsafe { cmg_problem::take(problem)?.set_text(text("key", key)?, text("value", value)?) })
}

/// Sets a key such as "control.cost" to a number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_problem_set_number(
    problem: *mut cmg_problem,
    key: *const c_char,
    value: f64,
) -> cmg_status {
    // SAFETY: the crate's contract.
    guarded(|| unsafe { cmg_problem::take(problem)?.set(text("key", key)?, Some(Value::Number(value))) })
}

/// Sets a field, or "diffusion.values", to an array whose `shape` has 1 to 5 `axes` and the product `length`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_problem_set_array(
    problem: *mut cmg_problem,
    key: *const c_char,
    values: *const f64,
    length: usize,
    shape: *const usize,
    axes: usize,
) -> cmg_status {
    guarded(|| {
        if !(1..=MOST_AXES).contains(&axes) {
            return Err(Error::invalid("axes", format!("must be 1 to {MOST_AXES}, not {axes}")));
        }
        // SAFETY: the crate's contract.
        let (mut draft, key, shape) =
            unsafe { (cmg_problem::take(problem)?, text("key", key)?, input("shape", shape, axes, axes)?) };
        let needed = shape.iter().fold(1usize, |count, &length| count.saturating_mul(length));
        // SAFETY: the crate's contract.
        let values = unsafe { input("values", values, length, needed) }?;
        let mut copy = Vec::new();
        copy.try_reserve_exact(length).map_err(|_| Error::invalid("values", "there is no memory for a copy"))?;
        copy.extend_from_slice(values);
        draft.set(key, Some(Value::Array(Array::new(shape.to_vec(), copy)?)))
    })
}

/// Checks the problem's keys, reads its files, and gives the sizes of its arrays.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_problem_sizes(problem: *mut cmg_problem, sizes: *mut cmg_sizes) -> cmg_status {
    guarded(|| {
        // SAFETY: the crate's contract.
        let (sizes, mut draft) = unsafe { (slot("sizes", sizes, cmg_sizes::default())?, cmg_problem::take(problem)?) };
        let problem = draft.build_for_evaluation()?.problem;
        let nodes = problem.node_shape();
        let shape = [0, 1, 2].map(|axis| nodes.get(axis).copied().unwrap_or(1));
        *sizes = cmg_sizes { dim: problem.dim(), shape, nodes: nodes.iter().product(), samples: problem.samples() };
        Ok(())
    })
}

/// Like cmg_problem_sizes, for the number of time steps, which is 0 without [time], and the length of a control.
/// Over time, a state has a node array for each step, and so has a control, or a rate for each period and actuator.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_problem_steps(
    problem: *mut cmg_problem,
    steps: *mut usize,
    control_length: *mut usize,
) -> cmg_status {
    guarded(|| {
        // SAFETY: the crate's contract.
        let (steps, control_length, mut draft) = unsafe {
            (slot("steps", steps, 0)?, slot("control_length", control_length, 0)?, cmg_problem::take(problem)?)
        };
        let problem = draft.build_for_evaluation()?.problem;
        *steps = problem.times().map_or(0, |times| times.len());
        *control_length = problem.control_shape().iter().product();
        Ok(())
    })
}

/// Frees a problem, or does nothing with NULL. Solvers that were made from it stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_problem_free(problem: *mut cmg_problem) {
    // SAFETY: the crate's contract.
    unsafe { free(problem) }
}
