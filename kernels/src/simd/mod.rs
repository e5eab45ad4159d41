//! Vector types, and the choice among them at run time.

pub(crate) mod dispatch;
pub(crate) mod lanes;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;
