//! What every layer needs: errors, named choices and the memory at hand.

pub(crate) mod choices;
pub(crate) mod error;
pub(crate) mod memory;
