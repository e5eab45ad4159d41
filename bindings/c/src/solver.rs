//! The reusable solver, and the evaluation of a given control.

use std::ptr::null_mut;
use std::sync::MutexGuard;

use collective_mg::{Result, Solver};
use collective_mg_bindings::{Exclusive, evaluate};

use crate::options::{Running, cmg_options};
use crate::pointers::{Contents, borrow, free, input, into_handle, output, slot};
use crate::problem::cmg_problem;
use crate::result::cmg_result;
use crate::status::{cmg_status, guarded, iterating};

/// A solver that is set up once and then solves changed problems, each from the last solution.
pub struct cmg_solver(Exclusive<Running<Solver>>);

/// `handle` must be null or valid.
unsafe fn take<'a>(handle: *mut cmg_solver) -> Result<MutexGuard<'a, Running<Solver>>> {
    // SAFETY: passed on from the caller.
    unsafe { borrow("solver", handle) }?.0.take()
}

/// Sets a solver up. `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_solver_new(
    problem: *mut cmg_problem,
    options: *const cmg_options,
    solver: *mut *mut cmg_solver,
) -> cmg_status {
    guarded(|| {
        // SAFETY: the crate's contract.
        let (solver, running) =
            unsafe { (slot("solver", solver, null_mut())?, Running::start("solver", problem, options)?) };
        *solver = into_handle(cmg_solver(running));
        Ok(())
    })
}

/// Solves. With CMG_NOT_CONVERGED, and with CMG_CANCELLED once iterations have begun, there is a result too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_solver_solve(solver: *mut cmg_solver, result: *mut *mut cmg_result) -> cmg_status {
    iterating(|| {
        // SAFETY: the crate's contract.
        let (result, mut solver) = unsafe { (slot("result", result, null_mut())?, take(solver)?) };
        let Running { session, options } = &mut *solver;
        Ok(cmg_result::deliver(session.solve(options)?, result))
    })
}

/// Moves on to a changed problem, and rebuilds only what depends on the changes. A change to a "solver" key sets the
/// solver up anew. On an error the solver keeps its old problem.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_solver_update(solver: *mut cmg_solver, problem: *mut cmg_problem) -> cmg_status {
    guarded(|| {
        // SAFETY: the crate's contract.
        let (mut solver, mut draft) = unsafe { (take(solver)?, cmg_problem::take(problem)?) };
        let Running { session, options } = &mut *solver;
        session.update(&mut draft, options)
    })
}

/// Starts the next solve from a control: a node array, or a rate for each actuator.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_solver_start_from(
    solver: *mut cmg_solver,
    control: *const f64,
    length: usize,
) -> cmg_status {
    guarded(|| {
        // SAFETY: the crate's contract.
        let mut solver = unsafe { take(solver) }?;
        // SAFETY: the crate's contract.
        let control =
            unsafe { input("control", control, length, solver.session.problem().control_shape().iter().product()) }?;
        solver.call(|solver| solver.start_from(control))
    })
}

/// Gives the objective at a control, and its partial derivative by each node's value or each rate. Both arrays have
/// `length` values. The l1 term is in the objective but not in the derivatives.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_solver_gradient(
    solver: *mut cmg_solver,
    control: *const f64,
    gradient: *mut f64,
    length: usize,
    objective: *mut f64,
) -> cmg_status {
    iterating(|| {
        // SAFETY: the crate's contract.
        let (objective, mut solver) = unsafe { (slot("objective", objective, f64::NAN)?, take(solver)?) };
        // SAFETY: the crate's contract.
        let (control, gradient) = unsafe {
            let control = input("control", control, length, solver.session.problem().control_shape().iter().product())?;
            (control, output("gradient", (gradient, length), length, Contents::Uninitialised, control)?)
        };
        let found = solver.call(|solver| solver.gradient(control))?;
        gradient.copy_from_slice(&found.gradient);
        *objective = found.objective;
        Ok(found.status)
    })
}

/// Ends a solver's threads and frees it, or does nothing with NULL. Its results stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_solver_free(solver: *mut cmg_solver) {
    // SAFETY: the crate's contract.
    unsafe { free(solver) }
}

/// Applies a control, a node array or a rate for each actuator, to the problem's samples. `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cmg_evaluate(
    problem: *mut cmg_problem,
    options: *const cmg_options,
    control: *const f64,
    length: usize,
    result: *mut *mut cmg_result,
) -> cmg_status {
    iterating(|| {
        // SAFETY: the crate's contract.
        let (result, mut draft, mut options) =
            unsafe { (slot("result", result, null_mut())?, cmg_problem::take(problem)?, cmg_options::read(options)?) };
        let file = draft.build_for_evaluation()?;
        // SAFETY: the crate's contract.
        let control = unsafe { input("control", control, length, file.problem.control_shape().iter().product()) }?;
        Ok(cmg_result::deliver(evaluate(&file, control, &mut options.workers()?, &mut options)?, result))
    })
}
