//! The solver through its public interface, against closed forms and an independent finite-element code.

mod accuracy;
mod actuators;
mod allocation;
mod bad_input;
mod bounds;
mod convergence;
mod cost;
mod cvar;
mod dirichlet_control;
mod evaluation;
mod galerkin;
mod grids;
mod model;
mod random;
mod reference;
mod reuse;
mod rough_fields;
mod sensors;
mod strategies;
mod support;
mod system;
mod threads;
mod trust;
mod two_level;
mod units;
