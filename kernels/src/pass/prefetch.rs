//! Keeps the memory busy while sweeps compute.
//!
//! Only the first stage of a pass meets new data, and it skips nodes, which defeats the hardware's guesses. So the
//! colours of all sweeps take turns to ask for what the first will need in its next slab, in order and at an even pace.

use crate::pass::rows::{Form, System};
use crate::pass::tiling::Tile;
use crate::raw::Raw;
use crate::real::Real;
use crate::simd::lanes::Lanes;
use crate::vector::Fields;

/// The bits of [`Cursor::pace`] after the point.
const FRACTION: usize = 8;
/// How many values a pass that visits every node looks ahead.
const AHEAD: usize = 256;

/// One stage's share of the next slab's tile.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub slab: usize,
    pub tile: Tile,
    /// Which of how many equal parts.
    pub turn: usize,
    pub turns: usize,
}

/// Maps the values of one row to those to ask for.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    offset: usize,
    pace: usize,
}

impl Share {
    /// The cursor for a row of the stage's own tile, whose first node is `start`.
    #[inline(always)]
    pub fn cursor<T>(self, system: &System<T>, row: usize, start: usize) -> Cursor {
        let ([rows, columns], lanes) = (self.tile.size(), system.lanes);
        let part = self.turn * rows + (row - system.tile.first[0]);
        let node = system.lattice.stored([self.slab, self.tile.first[0] + part / self.turns, self.tile.first[1]]);
        let pace = (columns << FRACTION).div_ceil(self.turns * system.tile.size()[1].max(1));
        let first = node * lanes + part % self.turns * columns * lanes / self.turns;
        Cursor { offset: first.wrapping_sub((start * lanes).wrapping_mul(pace) >> FRACTION), pace }
    }
}

impl Cursor {
    /// Asks for a vector of each array. It is a hint, so it may point anywhere.
    #[inline(always)]
    pub fn prefetch<T: Real, V: Lanes<Real = T>, F: Form>(
        self,
        system: &System<T>,
        (x, rhs): (&Fields<Raw<T>>, &Fields<Raw<T>>),
        at: usize,
    ) {
        if F::ARMS == 0 {
            return;
        }
        let at = self.offset.wrapping_add(at.wrapping_mul(self.pace) >> FRACTION);
        let beyond = at.wrapping_add(system.stiffness.distances[0] * system.lanes);
        for arm in 0..F::ARMS {
            V::prefetch(system.stiffness.edges.ptr.wrapping_add(at.wrapping_mul(F::ARMS)).wrapping_add(arm * V::WIDTH));
        }
        V::prefetch(rhs.state.ptr.wrapping_add(at));
        V::prefetch(x.state.ptr.wrapping_add(beyond));
        if F::COUPLED {
            V::prefetch(rhs.adjoint.ptr.wrapping_add(at));
            V::prefetch(x.adjoint.ptr.wrapping_add(beyond));
        }
    }
}

/// For a pass that visits every node in order, asks for what it will soon meet for the first time, or after a whole slab.
#[inline(always)]
pub(super) fn ahead<V: Lanes<Real = f64>, F: Form>(system: &System<f64>, x: &Fields<Raw<f64>>, at: usize) {
    let at = at + AHEAD;
    for arm in 0..F::ARMS {
        V::prefetch(system.stiffness.edges.ptr.wrapping_add(at * F::ARMS + arm * V::WIDTH));
    }
    let beyond = at + system.stiffness.distances[0] * system.lanes;
    V::prefetch(x.state.ptr.wrapping_add(beyond));
    if F::COUPLED {
        V::prefetch(x.adjoint.ptr.wrapping_add(beyond));
    }
}
