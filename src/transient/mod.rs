//! The optimality system over time. Its iterate is the control alone: states and adjoints follow by time steps, a batch
//! of samples at a time, so that long horizons fit in memory.

pub(crate) mod batch;
pub(crate) mod corrector;
pub(crate) mod horizon;
pub(crate) mod lines;
pub(crate) mod march;
pub(crate) mod reduced;
pub(crate) mod rows;
pub(crate) mod schedule;
pub(crate) mod solver;
pub(crate) mod step;
pub(crate) mod surrogate;
pub(crate) mod survey;
