//! Sizes past which input is refused. The manual lists them.

pub(crate) const NODES: usize = 2_000_000_000;
pub(crate) const SAMPLES: usize = 100_000_000;
/// Actuators, and sensors.
pub(crate) const DEVICES: usize = 10_000;
pub(crate) const STEPS: usize = 100_000;
/// Random variables, and so Karhunen-Loeve modes.
pub(crate) const VARIABLES: usize = 1000;
pub(crate) const GAUSS_POINTS: usize = 200;
pub(crate) const CHAOS_DEGREE: usize = 100;
pub(crate) const CHAOS_TERMS: usize = 100_000;
pub(crate) const FORMULA_CHARACTERS: usize = 65_536;
pub(crate) const FORMULA_NESTING: usize = 100;
