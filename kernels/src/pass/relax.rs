//! The collective smoother: each node's states, adjoints and control are relaxed together, exactly, in O(N).
//!
//! A first loop over the lanes relaxes every sample with the control held, and sums how the control's row
//! responds. That leaves one scalar equation for the control. A second loop hands its change to the samples.

use std::iter::StepBy;
use std::marker::PhantomData;
use std::ops::Range;

use crate::lattice::Kind;
use crate::pass::prefetch::{Cursor, Share};
use crate::pass::rows::{Form, Shared, System};
use crate::raw::{Raw, spill};
use crate::real::Real;
use crate::simd::lanes::{Kernel, Lanes};
use crate::vector::Fields;

/// The control's true response at a controlled node is spread over several layers of nodes, of which a point
/// solve sees one. This factor on that layer keeps the relaxation stable.
const DIRICHLET_RESPONSE_DEPTH: f64 = 4.0;

/// The most sums of one point solve.
pub(super) const SUMS: usize = 5;

/// A set of nodes of which no two are neighbours, or all nodes.
#[derive(Clone, Copy, Debug)]
pub(super) enum Colour {
    All,
    /// Nodes whose indices add up to this parity.
    Checker(usize),
    /// Nodes whose indices have these parities.
    Parities([usize; 3]),
}

impl Colour {
    /// The first position and the stride of this colour in a row that starts at `first`.
    #[inline(always)]
    pub fn in_row(self, slab: usize, row: usize, first: usize) -> Option<(usize, usize)> {
        match self {
            Self::All => Some((first, 1)),
            Self::Checker(parity) => Some((first + (slab + row + first + parity) % 2, 2)),
            Self::Parities(of) if slab % 2 == of[0] && row % 2 == of[1] => Some((first + (first + of[2]) % 2, 2)),
            Self::Parities(_) => None,
        }
    }

    /// This colour's positions among some of a row.
    #[inline(always)]
    pub fn columns(self, slab: usize, row: usize, all: Range<usize>) -> StepBy<Range<usize>> {
        let (first, stride) = self.in_row(slab, row, all.start).unwrap_or((all.end, 1));
        (first..all.end).step_by(stride)
    }
}

/// Where a point solve's sums over the samples are completed.
#[derive(Clone, Copy)]
pub(super) enum Sums<T> {
    /// All samples are here.
    Local,
    /// Run the first loop and leave the sums in this array.
    Leave(Raw<T>),
    /// Take the completed sums from this array and run the second loop.
    Take(Raw<T>),
}

/// Relaxes one colour of one slab, reading `from` and writing `to`, which may be the same.
#[derive(Clone, Copy)]
pub(super) struct Relax<'a, T, F> {
    pub system: System<'a, T>,
    pub from: Fields<Raw<T>>,
    pub to: Fields<Raw<T>>,
    pub rhs: Fields<Raw<T>>,
    pub damping: T,
    pub colour: Colour,
    pub sums: Sums<T>,
    pub slab: usize,
    pub share: Share,
    pub scratch: Raw<T>,
    pub form: PhantomData<F>,
}

impl<T: Real, F: Form> Kernel<T> for Relax<'_, T, F> {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = T>>(self) {
        let lattice = self.system.lattice;
        let (columns, kinds) = (self.system.columns(), lattice.kinds());
        for row in self.system.rows() {
            let Some((first, stride)) = self.colour.in_row(self.slab, row, columns.start) else { continue };
            let start = lattice.stored([self.slab, row, 0]);
            let cursor = self.share.cursor(&self.system, row, start + self.system.tile.first[1]);
            let mut node = start + first;
            while node < start + columns.end {
                // SAFETY: the node is interior, and the pipeline keeps other threads away from its neighbours.
                unsafe {
                    let kind = *kinds.get_unchecked(node);
                    if System::<T>::visits::<F>(kind) {
                        self.node::<V>(node, F::FULL && kind == Kind::Controlled, cursor);
                    }
                }
                node += stride;
            }
        }
    }
}

impl<T: Real, F: Form> Relax<'_, T, F> {
    /// # Safety
    /// This and the methods below need an active node that no other thread works on or next to.
    #[inline(always)]
    unsafe fn node<V: Lanes<Real = T>>(&self, node: usize, controlled: bool, cursor: Cursor) {
        let system = &self.system;
        let sums_at = if F::SPLIT && F::COUPLED { self.sums } else { Sums::Local };
        // SAFETY: the caller's promise.
        unsafe {
            if !matches!(sums_at, Sums::Take(_)) {
                system.fluctuate::<V, F>(&self.from, node, self.scratch);
            }
            let mut first = 0;
            loop {
                let shared = system.shared::<V, F>(&self.from, node, first);
                let mut sums = [V::zero(); SUMS];
                if let Sums::Take(stored) = sums_at {
                    for (index, sum) in sums.iter_mut().enumerate() {
                        *sum = V::splat(*stored.ptr.add(node * SUMS + index));
                    }
                    for lane in (0..system.lanes).step_by(V::WIDTH) {
                        self.scratch.store(lane, V::splat(T::ONE) / system.stiffness.diagonal(node, lane));
                    }
                } else if controlled {
                    self.probe_dirichlet_control(&shared, node, first, &mut sums);
                } else {
                    self.hold_control(&shared, node, first, &mut sums, cursor);
                }
                if let Sums::Leave(stored) = sums_at {
                    for (index, &sum) in sums.iter().enumerate() {
                        *stored.ptr.add(node * SUMS + index) = spill(sum)[0];
                    }
                } else if controlled {
                    self.move_dirichlet_control(&shared, node, first, &sums);
                } else if F::COUPLED {
                    self.move_control(&shared, node, first, &sums);
                }
                first += system.group::<V, F>();
                if !F::FULL || first == system.lanes {
                    break;
                }
            }
        }
    }

    /// Relaxes each sample with the control and the mean held.
    #[inline(always)]
    unsafe fn hold_control<V: Lanes<Real = T>>(
        &self,
        shared: &Shared<V>,
        node: usize,
        first: usize,
        sums: &mut [V; SUMS],
        cursor: Cursor,
    ) {
        let system = &self.system;
        let (damping, one) = (V::splat(self.damping), V::splat(T::ONE));
        let (mut lane, end) = (first, first + system.group::<V, F>());
        // SAFETY: as for `node`.
        unsafe {
            loop {
                let at = system.at(node, lane);
                // A colour has every other node, so its lanes cover two.
                cursor.prefetch::<T, V, F>(system, (&self.from, &self.rhs), at + lane);
                let row = system.row::<V, F>(&self.from, shared, node, lane, self.scratch);
                let inverse = one / row.a;
                let dy = damping * (self.rhs.state.load::<V>(at) + row.control_load - row.a_y) * inverse;
                self.to.state.store(at, row.y + dy);
                if F::COUPLED {
                    let c_m = system.c.load::<V>(lane) * row.m;
                    let residual = self.rhs.adjoint.load::<V>(at) - row.observation - row.a_p;
                    let p = (damping * residual - c_m * dy).times_plus(inverse, row.p);
                    self.to.adjoint.store(at, p);
                    self.scratch.store(lane, inverse);
                    // A unit of control raises y by `lift` and lowers p by `c m lift / a`.
                    let lift = system.e.load::<V>(lane) * row.b * inverse;
                    let d = system.probe(system.d, lane, row.b);
                    sums[0] = d.times_plus(p, sums[0]);
                    sums[1] = (d * inverse).times_plus(c_m * lift, sums[1]);
                    if F::FULL && system.has_mean {
                        let w = system.probe(system.w, lane, row.m);
                        sums[2] = w.times_plus(row.y + dy, sums[2]);
                        sums[3] = w.times_plus(lift, sums[3]);
                        sums[4] = (d * inverse).times_plus(system.v.load::<V>(lane) * row.m, sums[4]);
                    }
                }
                lane += V::WIDTH;
                if lane == end {
                    break;
                }
            }
        }
        if F::COUPLED {
            sums[0] = system.sum::<V, F>(sums[0]);
            sums[1] = system.sum::<V, F>(sums[1]);
        }
        if F::FULL && system.has_mean {
            for sum in &mut sums[2..] {
                *sum = system.sum::<V, F>(*sum);
            }
        }
    }

    /// Solves for the control and the mean, and hands their change to the samples. Their rows involve no
    /// neighbour, so they are never damped and hold exactly afterwards.
    #[inline(always)]
    unsafe fn move_control<V: Lanes<Real = T>>(&self, shared: &Shared<V>, node: usize, first: usize, sums: &[V; SUMS]) {
        let system = &self.system;
        let has_mean = F::FULL && system.has_mean;
        // SAFETY: as for `node`.
        unsafe {
            let (mask, mean_scale) = system.masks::<V, F>(node);
            let (mut adjoints, mut response) = (sums[0], sums[1]);
            let mut d_mean = V::zero();
            if has_mean {
                d_mean = mean_scale.times_plus(sums[2], self.rhs.mean.get::<V>(node, 0) - shared.mean);
                adjoints = sums[4].times_plus(d_mean, adjoints);
                response = response - sums[4] * mean_scale * sums[3];
            }
            let rhs =
                if F::FULL { self.rhs.control.get(node, first) } else { V::splat(*self.rhs.control.ptr.add(node)) };
            let du = mask.times_plus(adjoints, rhs - shared.u) / mask.times_plus(response, V::splat(T::ONE));
            if F::FULL {
                self.to.control.set(node, first, shared.u + du);
            } else {
                *self.to.control.ptr.add(node) = spill(shared.u + du)[0];
            }
            if has_mean {
                d_mean = (mean_scale * sums[3]).times_plus(du, d_mean);
                self.to.mean.set(node, 0, shared.mean + d_mean);
            }
            let (mut lane, end) = (first, first + system.group::<V, F>());
            loop {
                let at = system.at(node, lane);
                let (m, b) = system.diagonals(shared, node, lane);
                let inverse = self.scratch.load::<V>(lane);
                let dy = system.e.load::<V>(lane) * b * inverse * du;
                let mut observation = system.c.load::<V>(lane) * dy;
                if has_mean {
                    observation = observation - system.v.load::<V>(lane) * d_mean;
                }
                self.to.state.store(at, self.to.state.load::<V>(at) + dy);
                self.to.adjoint.store(at, self.to.adjoint.load::<V>(at) - m * inverse * observation);
                lane += V::WIDTH;
                if lane == end {
                    break;
                }
            }
        }
    }

    /// Sums the adjoint rows of a controlled node, and estimates how they respond to its control.
    #[inline(always)]
    unsafe fn probe_dirichlet_control<V: Lanes<Real = T>>(
        &self,
        shared: &Shared<V>,
        node: usize,
        first: usize,
        sums: &mut [V; SUMS],
    ) {
        let system = &self.system;
        // SAFETY: as for `node`; a free neighbour is interior, so its stencil can be read.
        unsafe {
            for lane in (first..first + system.group::<V, F>()).step_by(V::WIDTH) {
                let row = system.row::<V, F>(&self.from, shared, node, lane, self.scratch);
                let mut beyond = V::zero();
                for arm in 0..system.stiffness.arms {
                    for (other, edge) in system.stiffness.ends::<V>(node, arm, lane) {
                        if system.lattice.kinds()[other] == Kind::Free {
                            let share = edge / system.stiffness.diagonal(other, lane);
                            beyond = (share * share).times_plus(system.mass.diagonal(other, lane), beyond);
                        }
                    }
                }
                // All samples move together here, so the variance term does not resist.
                let c = system.c.load::<V>(lane) - if system.has_mean { system.v.load(lane) } else { V::zero() };
                let d = system.d.load::<V>(lane);
                let residual = self.rhs.adjoint.load::<V>(system.at(node, lane)) - row.observation - row.a_p;
                sums[0] = d.times_plus(residual, sums[0]);
                sums[1] =
                    (d * c).times_plus(beyond.times_plus(V::splat(T::of(DIRICHLET_RESPONSE_DEPTH)), row.m), sums[1]);
            }
        }
        sums[0] = system.sum::<V, F>(sums[0]);
        sums[1] = system.sum::<V, F>(sums[1]);
    }

    /// Moves a Dirichlet control, and every state with it.
    #[inline(always)]
    unsafe fn move_dirichlet_control<V: Lanes<Real = T>>(
        &self,
        shared: &Shared<V>,
        node: usize,
        first: usize,
        sums: &[V; SUMS],
    ) {
        let system = &self.system;
        // SAFETY: as for `node`.
        unsafe {
            let rhs = self.rhs.control.get::<V>(node, first);
            let moved = V::splat(self.damping) * (rhs - shared.b_u + sums[0]) / (shared.b + sums[1]);
            let du = system.masks::<V, F>(node).0.if_positive(moved, rhs - shared.u);
            self.to.control.set(node, first, shared.u + du);
            if system.has_mean {
                self.to.mean.set(node, 0, self.rhs.mean.get::<V>(node, 0) + shared.u + du);
            }
            for lane in (first..first + system.group::<V, F>()).step_by(V::WIDTH) {
                let at = system.at(node, lane);
                self.to.state.store(at, system.e.load::<V>(lane).times_plus(du, self.from.state.load(at)));
            }
        }
    }
}
