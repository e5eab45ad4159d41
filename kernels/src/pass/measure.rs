//! The true residual in f64, with the sums that judge it.

use std::marker::PhantomData;
use std::ops::AddAssign;

use rayon::prelude::*;

use crate::lattice::Kind;
use crate::operator::Operator;
use crate::pass::prefetch;
use crate::pass::rows::{Form, System, with_form};
use crate::pipeline::SERIAL_BELOW;
use crate::raw::{self, Raw, spill};
use crate::real::{Real, compiled};
use crate::simd::lanes::{Kernel, Lanes};
use crate::vector::{Fields, Layout};

/// Sums of squares over the rows of the state or the adjoint equations.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Norms {
    /// Of the residual.
    pub residual: f64,
    /// Of the part of each residual that rounding its row's terms cannot explain.
    pub excess: f64,
    /// Of the size of each row's terms.
    pub terms: f64,
    /// Of what drives the equation: `e B u`, or the adjoint's whole load.
    pub load: f64,
    /// Of the right-hand side; for the adjoint, of the state's term too.
    pub data: f64,
    /// Of the unknown.
    pub solution: f64,
}

impl Norms {
    /// The sums in the order of the fields.
    pub fn to_array(self) -> [f64; 6] {
        [self.residual, self.excess, self.terms, self.load, self.data, self.solution]
    }
}

impl From<[f64; 6]> for Norms {
    fn from([residual, excess, terms, load, data, solution]: [f64; 6]) -> Self {
        Self { residual, excess, terms, load, data, solution }
    }
}

impl AddAssign for Norms {
    fn add_assign(&mut self, other: Self) {
        let (ours, theirs) = (self.to_array(), other.to_array());
        *self = std::array::from_fn(|index| ours[index] + theirs[index]).into();
    }
}

/// One evaluation of the residual of the states and adjoints. The rows of the control and the mean are left to
/// the caller, who gets their sums over the lanes.
pub struct Measure<'a> {
    /// The system.
    pub operator: Operator<'a, f64>,
    /// The iterate, with the Dirichlet values in its fixed nodes.
    pub x: Fields<&'a [f64]>,
    /// The right-hand sides of the states and the adjoints: empty for 0, one value a node, or lanes.
    pub rhs: [&'a [f64]; 2],
    /// Each lane's factor on `rhs`.
    pub live: &'a [f64],
    /// The factor on the residual as it is stored.
    pub scale: f64,
    /// Gets [`Self::SUMS`] arrays like the control, interleaved by node: `sum d p`, or at a controlled node the sum of
    /// d times the adjoint's residual; the size of that sum's terms; how the sum falls per unit of the node's own
    /// control; and `sum w y`.
    pub sums: &'a mut [f64],
}

impl Measure<'_> {
    /// The arrays in [`Self::sums`].
    pub const SUMS: usize = 4;

    /// Writes the states' and adjoints' scaled residual, in any precision, and returns their norms.
    pub fn run<U: Real>(self, residual: Fields<&mut [U]>) -> [Norms; 2] {
        compiled!(measure::<U> as fn(Measure<'_>, Fields<&mut [U]>) -> [Norms; 2])(self, residual)
    }
}

fn measure<U: Real>(measure: Measure<'_>, residual: Fields<&mut [U]>) -> [Norms; 2] {
    let (system, layout) = (System::new(&measure.operator), measure.operator.layout());
    let Layout { nodes, widths: [lanes, _, controls, _] } = layout;
    assert!(measure.rhs.iter().all(|rhs| [0, nodes, nodes * lanes].contains(&rhs.len())));
    assert!(measure.live.len() == lanes && measure.sums.len() == nodes * controls * Measure::SUMS);
    let (x, residual) = (raw::reading(measure.x, layout), raw::writing(residual, layout));
    let (rhs, live) = (measure.rhs.map(|rhs| Raw::reading(rhs, nodes)), Raw::reading(measure.live, 1));
    let sums = Raw { width: controls, ..Raw::writing(measure.sums, 1) };
    let (isa, scale, views) = (measure.operator.isa, measure.scale, &(x, residual, rhs, live, sums));
    let slabs = system.lattice.interior(0).into_par_iter();
    let by_slab: Vec<[Norms; 2]> = slabs
        .with_min_len(SERIAL_BELOW.div_ceil(lanes * system.lattice.slab_nodes()))
        .map_init(
            || vec![0.0; system.scratch_len()],
            |scratch, slab| {
                let (&(x, residual, rhs, live, sums), mut norms) = (views, [Norms::default(); 2]);
                let (scratch, out) = (Raw::writing(scratch, 1), &mut norms);
                with_form!(system, F => {
                    let kernel = Slab { system, x, residual, rhs, live, scale, sums, slab, scratch, out, form: PhantomData::<F> };
                    // SAFETY: the shapes are checked above, and each call writes its own slab alone.
                    unsafe { f64::dispatch(isa, lanes, kernel) }
                });
                norms
            },
        )
        .collect();
    let mut total = [Norms::default(); 2];
    for [state, adjoint] in by_slab {
        total[0] += state;
        total[1] += adjoint;
    }
    total
}

struct Slab<'a, U, F> {
    system: System<'a, f64>,
    x: Fields<Raw<f64>>,
    residual: Fields<Raw<U>>,
    rhs: [Raw<f64>; 2],
    live: Raw<f64>,
    scale: f64,
    sums: Raw<f64>,
    slab: usize,
    scratch: Raw<f64>,
    out: &'a mut [Norms; 2],
    form: PhantomData<F>,
}

impl<U: Real, F: Form> Slab<'_, U, F> {
    /// # Safety
    /// This and `record` need lanes of a stored node of this slab.
    #[inline(always)]
    unsafe fn rhs<V: Lanes<Real = f64>>(&self, part: usize, node: usize, lane: usize) -> V {
        let rhs = self.rhs[part];
        // SAFETY: the caller's promise.
        if rhs.width == 0 { V::zero() } else { unsafe { rhs.get::<V>(node, lane) * self.live.load(lane) } }
    }

    /// Stores a residual, and adds it to the sums of squares with the rest of [`Norms`].
    #[inline(always)]
    unsafe fn record<V: Lanes<Real = f64>>(
        &self,
        to: Raw<U>,
        at: usize,
        [residual, terms, load, data, solution]: [V; 5],
        squares: &mut [V; 6],
    ) {
        let scaled = spill(residual * V::splat(self.scale));
        for (lane, &value) in scaled.iter().enumerate().take(V::WIDTH) {
            // SAFETY: the caller's promise.
            unsafe { *to.ptr.add(at + lane) = U::of(value) };
        }
        let excess = (residual.magnitude() - V::splat(2.0 * f64::EPSILON) * terms).at_least(V::zero());
        for (sum, value) in squares.iter_mut().zip([residual, excess, terms, load, data, solution]) {
            *sum = value.times_plus(value, *sum);
        }
    }
}

impl<U: Real, F: Form> Kernel<f64> for Slab<'_, U, F> {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = f64>>(self) {
        let (system, lattice) = (&self.system, self.system.lattice);
        let mut squares = [[V::zero(); 6]; 2];
        for row in lattice.interior(1) {
            for column in lattice.interior(2) {
                let node = lattice.stored([self.slab, row, column]);
                // SAFETY: the node is interior, and only its own entries are written.
                unsafe {
                    let kind = *lattice.kinds().get_unchecked(node);
                    if !System::<f64>::visits::<F>(kind) {
                        continue;
                    }
                    let controlled = F::FULL && kind == Kind::Controlled;
                    system.fluctuate::<V, F>(&self.x, node, self.scratch);
                    let mut lane = 0;
                    while lane < system.lanes {
                        let (first, shared) = (lane, system.shared::<V, F>(&self.x, node, lane));
                        let mut sums = [V::zero(); Measure::SUMS];
                        while lane < first + system.group::<V, F>() {
                            let at = system.at(node, lane);
                            prefetch::ahead::<V, F>(system, &self.x, at);
                            let rows = system.row::<V, F>(&self.x, &shared, node, lane, self.scratch);
                            if !controlled {
                                let h = self.rhs::<V>(0, node, lane);
                                let terms = rows
                                    .a
                                    .times_plus(rows.y.magnitude(), h.magnitude() + rows.control_load.magnitude());
                                let values = [h + rows.control_load - rows.a_y, terms, rows.control_load, h, rows.y];
                                self.record(self.residual.state, at, values, &mut squares[0]);
                            }
                            if F::COUPLED {
                                let (f, d) = (self.rhs::<V>(1, node, lane), system.d.load::<V>(lane));
                                let (load, data) = (f - rows.observation, f.magnitude() + rows.observation.magnitude());
                                let c_m = system.c.load::<V>(lane) * rows.m;
                                let terms = rows.a.times_plus(rows.p.magnitude(), data + (c_m * rows.y).magnitude());
                                let (term, size, response) = if controlled {
                                    (load - rows.a_p, terms + rows.a_p.magnitude(), c_m)
                                } else {
                                    self.record(
                                        self.residual.adjoint,
                                        at,
                                        [load - rows.a_p, terms, load, data, rows.p],
                                        &mut squares[1],
                                    );
                                    (rows.p, rows.p.magnitude(), c_m * system.e.load(lane) * rows.b / (rows.a * rows.a))
                                };
                                sums[0] = d.times_plus(term, sums[0]);
                                sums[1] = d.magnitude().times_plus(size, sums[1]);
                                sums[2] = d.times_plus(response, sums[2]);
                                if F::FULL && system.has_mean {
                                    sums[3] = system.w.load::<V>(lane).times_plus(rows.y, sums[3]);
                                }
                            }
                            lane += V::WIDTH;
                        }
                        if F::COUPLED {
                            for (index, &sum) in sums.iter().enumerate() {
                                self.sums.set(node * Measure::SUMS + index, first, system.sum::<V, F>(sum));
                            }
                        }
                    }
                }
            }
        }
        for (norms, squares) in self.out.iter_mut().zip(squares) {
            let mut totals = [0.0; 6];
            for (total, square) in totals.iter_mut().zip(squares) {
                *total = square.total();
            }
            *norms = totals.into();
        }
    }
}
