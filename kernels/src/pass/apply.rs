//! The product of the system with a vector, or its residual.

use std::marker::PhantomData;

use crate::lattice::Kind;
use crate::pass::rows::{Form, System};
use crate::raw::Raw;
use crate::real::Real;
use crate::simd::lanes::{Kernel, Lanes};
use crate::vector::Fields;

/// Writes one slab of `out = K x - rhs`.
#[derive(Clone, Copy)]
pub(super) struct Apply<'a, T, F> {
    pub system: System<'a, T>,
    pub x: Fields<Raw<T>>,
    pub rhs: Option<Fields<Raw<T>>>,
    pub out: Fields<Raw<T>>,
    /// The factor on terms that belong to no sample: 1 in one process, and 0 in those whose rows are added to it.
    pub common: T,
    pub slab: usize,
    pub scratch: Raw<T>,
    pub form: PhantomData<F>,
}

impl<T: Real, F: Form> Kernel<T> for Apply<'_, T, F> {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = T>>(self) {
        let (system, lattice) = (&self.system, self.system.lattice);
        let (common, group) = (V::splat(self.common), system.group::<V, F>());
        for row in system.rows() {
            for column in system.columns() {
                let node = lattice.stored([self.slab, row, column]);
                // SAFETY: the node is interior, and only this slab of `out` is written.
                unsafe {
                    let kind = *lattice.kinds().get_unchecked(node);
                    if !System::<T>::visits::<F>(kind) {
                        continue;
                    }
                    let controlled = F::FULL && kind == Kind::Controlled;
                    system.fluctuate::<V, F>(&self.x, node, self.scratch);
                    let mut lane = 0;
                    while lane < system.lanes {
                        let (first, shared) = (lane, system.shared::<V, F>(&self.x, node, lane));
                        let (mut adjoints, mut states) = (V::zero(), V::zero());
                        while lane < first + group {
                            let at = system.at(node, lane);
                            let rows = system.row::<V, F>(&self.x, &shared, node, lane, self.scratch);
                            let (h, f) = match self.rhs {
                                Some(rhs) => {
                                    (rhs.state.load(at), if F::COUPLED { rhs.adjoint.load(at) } else { V::zero() })
                                }
                                None => (V::zero(), V::zero()),
                            };
                            if controlled {
                                adjoints =
                                    system.d.load::<V>(lane).times_plus(rows.a_p + rows.observation - f, adjoints);
                            } else {
                                self.out.state.store(at, rows.a_y - rows.control_load - h);
                                if F::COUPLED {
                                    self.out.adjoint.store(at, rows.a_p + rows.observation - f);
                                    adjoints = system.probe(system.d, lane, rows.b).times_plus(rows.p, adjoints);
                                }
                            }
                            if F::FULL && system.has_mean {
                                states = system.probe(system.w, lane, rows.m).times_plus(rows.y, states);
                            }
                            lane += V::WIDTH;
                        }
                        if F::COUPLED {
                            let (mask, mean_scale) = system.masks::<V, F>(node);
                            let (adjoints, u) = (system.sum::<V, F>(adjoints), common * shared.u);
                            let control = match controlled {
                                true => mask.if_positive(common.times_plus(shared.b_u, adjoints), u),
                                false => u - mask * adjoints,
                            };
                            let g = if let Some(rhs) = self.rhs { rhs.control.get(node, first) } else { V::zero() };
                            self.out.control.set(node, first, control - common * g);
                            if F::FULL && system.has_mean {
                                let g = if let Some(rhs) = self.rhs { rhs.mean.get(node, 0) } else { V::zero() };
                                let mean = common * (shared.mean - g) - mean_scale * system.sum::<V, F>(states);
                                self.out.mean.set(node, 0, mean);
                            }
                        }
                    }
                }
            }
        }
    }
}
