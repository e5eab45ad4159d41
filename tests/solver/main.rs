//! The solver through its public interface, against closed forms and an independent finite-element code.

mod accuracy;
mod allocation;
mod bad_input;
mod bounds;
mod convergence;
mod cvar;
mod dirichlet_control;
mod evaluation;
mod galerkin;
mod model;
mod random;
mod reference;
mod reuse;
mod rough_fields;
mod support;
mod system;
mod threads;
mod two_level;
mod units;
