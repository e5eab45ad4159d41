//! Passes over a level: smoothing, transfers and products, fused into one trip through memory.

mod apply;
mod fluctuation;
mod measure;
pub(crate) mod pipeline;
mod prefetch;
mod prolong;
mod relax;
mod restrict;
mod rows;
mod split;
mod tiling;

use std::marker::PhantomData;
use std::ops::Range;

pub(crate) use measure::measure;
pub use measure::{Measure, Norms};
use prefetch::Share;
use relax::{Colour, Sums};
use rows::{Form, System, with_form};
use split::Split;
use tiling::Tiling;

use crate::raw::{self, Raw};
use crate::transfer::RawTransfer;
use crate::{Buffer, Fields, Isa, Lattice, Layout, Operator, Real, Transfer};

/// Completes sums over samples that are spread over several processes.
pub trait SampleSum: Send + Sync {
    /// Whether this is the one process that adds the terms which belong to no sample.
    fn is_first(&self) -> bool;
    /// Replaces `values` by their sum over all processes, with the same bits in each.
    fn complete(&self, values: &mut [f64]);
    /// How much data a sweep goes through between two exchanges. Less stays in a nearer cache, but waits more often.
    fn block_bytes(&self) -> usize {
        4 << 20
    }
}

impl dyn SampleSum + '_ {
    /// [`SampleSum::complete`] in any precision.
    pub fn complete_as<T: Real>(&self, values: &mut [T]) {
        let mut wide: Vec<f64> = values.iter().map(|value| value.to_f64()).collect();
        self.complete(&mut wide);
        values.iter_mut().zip(wide).for_each(|(value, sum)| *value = T::of(sum));
    }
}

/// The order of a sweep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Gauss-Seidel by colours, the coarse nodes' colour first.
    Forward,
    /// The same colours in reverse.
    Backward,
    /// Jacobi. It needs [`Pass::spare`].
    Simultaneous,
}

/// One operation of a [`Pass`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// `x = 0`.
    Clear,
    /// One sweep of the collective smoother with this relaxation weight.
    Relax(Order, f64),
    /// `x += P coarse`.
    Prolong,
    /// `coarse = P' (rhs - K x)`. It must come last.
    Restrict,
    /// `coarse = P' rhs`. It must come last.
    RestrictRhs,
    /// `product = K x - rhs`, or `K x` if the pass has no right-hand side. It must come last.
    Apply,
}

type Coarse<'a, T> = (&'a Transfer<T>, &'a Lattice, Fields<&'a mut [T]>);

/// The arrays of some [`Step`]s on one level. Entries of nodes that are not active must be 0, and stay so.
pub struct Pass<'a, T: Real> {
    /// The system K.
    pub operator: Operator<'a, T>,
    /// The iterate.
    pub x: Fields<&'a mut [T]>,
    /// The right-hand side.
    pub rhs: Option<Fields<&'a [T]>>,
    /// Where [`Step::Apply`] writes.
    pub product: Option<Fields<&'a mut [T]>>,
    /// A vector that Jacobi sweeps may overwrite.
    pub spare: Option<Fields<&'a mut [T]>>,
    /// The next level's lattice and vector, and the transfer to it.
    pub coarse: Option<Coarse<'a, T>>,
    /// Present if other processes hold further samples.
    pub peers: Option<&'a dyn SampleSum>,
    /// Whether transfers skip what an undamped red-black sweep next to them makes needless: it overwrites its first
    /// colour, and leaves no residual on its second. The result differs by rounding alone.
    pub thrifty: bool,
}

impl<'a, T: Real> Pass<'a, T> {
    /// A pass with no arrays but the iterate.
    pub fn new(operator: Operator<'a, T>, x: Fields<&'a mut [T]>) -> Self {
        Self { operator, x, rhs: None, product: None, spare: None, coarse: None, peers: None, thrifty: false }
    }

    /// Carries out the steps. Panics if one lacks its arrays, or an array has the wrong length.
    pub fn run(self, steps: &[Step]) {
        T::run_pass(self, steps);
    }
}

/// A part of a [`Step`] in which slabs are independent.
#[derive(Clone, Copy)]
enum Stage<T> {
    Clear,
    Relax(Colour, T, Sums<T>),
    /// Copies a Jacobi sweep's result back.
    Adopt,
    Prolong(Colour),
    Restrict {
        from_zero: bool,
        colour: Colour,
    },
    Apply,
}

/// The views of a pass.
#[derive(Clone, Copy)]
struct Views<'a, T> {
    isa: Isa,
    system: System<'a, T>,
    x: Fields<Raw<T>>,
    rhs: Option<Fields<Raw<T>>>,
    product: Option<Fields<Raw<T>>>,
    spare: Option<Fields<Raw<T>>>,
    coarse: Option<(RawTransfer<'a, T>, Fields<Raw<T>>)>,
    common: T,
}

pub(crate) fn run<T: Real>(pass: Pass<'_, T>, steps: &[Step]) {
    let Pass { operator, x, rhs, mut product, spare, coarse, peers, thrifty } = pass;
    let (layout, peers) = (operator.layout(), peers.filter(|_| operator.coupling.is_some()));
    let system = System::new(&operator);
    assert!(peers.is_none() || !system.lanewise);
    let views = Views {
        isa: operator.isa,
        system,
        x: raw::writing(x, layout),
        rhs: rhs.map(|rhs| raw::reading(rhs, layout)),
        product: product.as_mut().map(|product| raw::writing(product.reborrow(), layout)),
        spare: spare.map(|spare| raw::writing(spare, layout)),
        coarse: coarse.map(|(transfer, lattice, vector)| {
            let vector = raw::writing(vector, Layout { nodes: lattice.nodes(), ..layout });
            (transfer.view(operator.lattice, lattice, system.lanes), vector)
        }),
        common: if peers.is_none_or(|peers| peers.is_first()) { T::ONE } else { T::ZERO },
    };
    let stages = stages(&operator, steps, thrifty);
    let Some(peers) = peers else { return views.run(&stages) };

    views.run_split(&stages, peers);
    if let (Some(product), Some(Step::Apply)) = (product, steps.last()) {
        for part in [product.control, product.mean].into_iter().filter(|part| !part.is_empty()) {
            peers.complete_as(part);
        }
    }
}

/// The stages of some steps, each with its reach in slabs.
fn stages<T: Real>(operator: &Operator<'_, T>, steps: &[Step], thrifty: bool) -> Vec<(Stage<T>, usize)> {
    let (lattice, mut stages) = (operator.lattice, Vec::new());
    let origin = lattice.origin();
    let colours: Vec<Colour> = if operator.is_red_black() && lattice.dim() > 1 {
        [0, 1].map(|parity| Colour::Checker((parity + origin.iter().sum::<usize>()) % 2)).into()
    } else {
        let counts = [0, 1, 2].map(|axis| if lattice.axes().contains(&axis) { 2 } else { 1 });
        Lattice::positions(counts)
            .map(|at| Colour::Parities([0, 1, 2].map(|axis| (at[axis] + origin[axis]) % 2)))
            .collect()
    };
    let exact =
        thrifty && colours.len() == 2 && lattice.dim() > 1 && operator.fluctuation.is_none() && !lattice.is_steered();
    let colour_beside = |step: Option<&Step>, colour: usize| match step {
        Some(Step::Relax(Order::Forward, 1.0)) if exact => colours[colour],
        _ => Colour::All,
    };
    for (index, &step) in steps.iter().enumerate() {
        assert!(index + 1 == steps.len() || !matches!(step, Step::Restrict | Step::RestrictRhs | Step::Apply));
        match step {
            Step::Clear => stages.push((Stage::Clear, 1)),
            Step::Prolong => stages.push((Stage::Prolong(colour_beside(steps.get(index + 1), 1)), 1)),
            Step::Restrict => {
                stages.push((Stage::Restrict { from_zero: false, colour: colour_beside(steps[..index].last(), 0) }, 2))
            }
            Step::RestrictRhs => stages.push((Stage::Restrict { from_zero: true, colour: Colour::All }, 2)),
            Step::Apply => stages.push((Stage::Apply, 1)),
            Step::Relax(Order::Simultaneous, damping) => {
                stages.extend([(Stage::Relax(Colour::All, T::of(damping), Sums::Local), 1), (Stage::Adopt, 1)]);
            }
            Step::Relax(order, damping) => {
                let mut previous = None;
                for index in 0..colours.len() {
                    let colour = colours[if order == Order::Forward { index } else { colours.len() - 1 - index }];
                    // Colours of the same slabs do not see each other across slabs.
                    let slabs = if let Colour::Parities([parity, ..]) = colour { Some(parity) } else { None };
                    let reach = usize::from(slabs.is_none() || slabs != previous);
                    stages.push((Stage::Relax(colour, T::of(damping), Sums::Local), reach));
                    previous = slabs;
                }
            }
        }
    }
    stages
}

impl<T: Real> Views<'_, T> {
    fn run(&self, stages: &[(Stage<T>, usize)]) {
        let (lattice, reach) = (self.system.lattice, stages.iter().map(|stage| stage.1).collect::<Vec<_>>());
        let lanes = self.system.lanes;
        let tiling = Tiling::new(lattice, lanes * size_of::<T>(), &reach);
        let colours: Vec<usize> =
            (0..stages.len()).filter(|&stage| matches!(stages[stage].0, Stage::Relax(..))).collect();
        let lead = colours.first().copied().unwrap_or(0);
        pipeline::run_in_tiles(
            (lattice.shape()[0], tiling.count()),
            lattice.nodes() * lanes.max(8),
            &reach,
            || Buffer::zeroed(self.system.scratch_len()),
            |scratch, stage, (slab, tile), run| {
                let share = Share {
                    slab: slab + 1 + reach[..=stage].iter().skip(lead + 1).sum::<usize>(),
                    tile: tiling.tile(tile, lead),
                    turn: colours.partition_point(|&colour| colour < stage),
                    turns: colours.len(),
                };
                let system = System { tile: tiling.tile(tile, stage), ..self.system };
                // SAFETY: all shapes were checked when the views were made, and the pipeline respects each stage's reach.
                unsafe { self.slab(stages[stage].0, (system, share), slab, run, Raw::writing(scratch, 1)) }
            },
        );
    }

    /// # Safety
    /// No other thread writes within the stage's reach of `slab`, or reads what the stage writes.
    unsafe fn slab(
        &self,
        stage: Stage<T>,
        (system, share): (System<'_, T>, Share),
        slab: usize,
        run: &Range<usize>,
        scratch: Raw<T>,
    ) {
        let (Self { isa, x, common, .. }, lanes) = (*self, system.lanes);
        let (rows, count) = (system.tile.row_starts(system.lattice, slab), system.tile.size()[1]);
        let rhs = || self.rhs.expect("the step needs a right-hand side");
        let spare = || self.spare.expect("a Jacobi sweep needs a spare vector");
        let coarse = || self.coarse.expect("the step needs a coarse level");
        // SAFETY: the caller's promise.
        unsafe {
            match stage {
                Stage::Clear => {
                    rows.for_each(|first| x.into_array().into_iter().for_each(|part| part.clear(first, count)))
                }
                Stage::Restrict { from_zero, colour } => with_form!(system, F => {
                    let ((transfer, coarse), run, form) = (coarse(), run.clone(), PhantomData::<F>);
                    T::dispatch(isa, lanes, restrict::Restrict { system, transfer, x, rhs: rhs(), coarse, from_zero, colour, slab, run, scratch, form })
                }),
                _ if !system.lattice.interior(0).contains(&slab) => {}
                Stage::Relax(Colour::Parities([parity, ..]), ..) if parity != slab % 2 => {}
                Stage::Relax(colour, damping, sums) => with_form!(system, F => {
                    let (to, form) = (if matches!(colour, Colour::All) { spare() } else { x }, PhantomData::<F>);
                    if F::COUPLED && !F::SPLIT && !matches!(sums, Sums::Local) {
                        let form = PhantomData::<Split<F>>;
                        return T::dispatch(isa, lanes, relax::Relax { system, from: x, to, rhs: rhs(), damping, colour, sums, slab, share, scratch, form });
                    }
                    T::dispatch(isa, lanes, relax::Relax { system, from: x, to, rhs: rhs(), damping, colour, sums, slab, share, scratch, form })
                }),
                Stage::Adopt => {
                    for first in rows {
                        for (to, from) in x.into_array().into_iter().zip(spare().into_array()) {
                            to.ptr
                                .add(first * to.width)
                                .copy_from_nonoverlapping(from.ptr.add(first * to.width), count * to.width);
                        }
                    }
                }
                Stage::Prolong(colour) => {
                    let (transfer, coarse) = coarse();
                    if system.coupled {
                        T::dispatch(
                            isa,
                            lanes,
                            prolong::Prolong::<T, true> { system, transfer, x, coarse, colour, slab },
                        );
                    } else {
                        T::dispatch(
                            isa,
                            lanes,
                            prolong::Prolong::<T, false> { system, transfer, x, coarse, colour, slab },
                        );
                    }
                }
                Stage::Apply => with_form!(system, F => {
                    let (out, form) = (self.product.expect("the step needs a product vector"), PhantomData::<F>);
                    T::dispatch(isa, lanes, apply::Apply { system, x, rhs: self.rhs, out, common, slab, scratch, form })
                }),
            }
        }
    }
}
