//! What a pass is asked to do, and the stages that this comes to.

use crate::lattice::Lattice;
use crate::operator::Operator;
use crate::pass::relax::{Colour, Sums};
use crate::pass::rows::System;
use crate::pass::split::SampleSum;
use crate::pass::stages::{Stage, Views};
use crate::raw;
use crate::real::{Real, compiled};
use crate::transfer::Transfer;
use crate::vector::{Fields, Layout};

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
    pub processes: Option<&'a dyn SampleSum>,
    /// Whether transfers skip what an undamped red-black sweep next to them makes needless: it overwrites its first
    /// colour, and leaves no residual on its second. The result differs by rounding alone.
    pub skips_redundant: bool,
}

impl<'a, T: Real> Pass<'a, T> {
    /// A pass with no arrays but the iterate.
    pub fn new(operator: Operator<'a, T>, x: Fields<&'a mut [T]>) -> Self {
        Self {
            operator,
            x,
            rhs: None,
            product: None,
            spare: None,
            coarse: None,
            processes: None,
            skips_redundant: false,
        }
    }

    /// Carries out the steps. Panics if one lacks its arrays, or an array has the wrong length.
    pub fn run(self, steps: &[Step]) {
        compiled!(run::<T> as fn(Pass<'_, T>, &[Step]))(self, steps);
    }
}

fn run<T: Real>(pass: Pass<'_, T>, steps: &[Step]) {
    let Pass { operator, x, rhs, mut product, spare, coarse, processes, skips_redundant } = pass;
    let (layout, processes) = (operator.layout(), processes.filter(|_| operator.coupling.is_some()));
    let system = System::new(&operator);
    assert!(processes.is_none() || !system.lanewise);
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
        common: if processes.is_none_or(|processes| processes.is_first()) { T::ONE } else { T::ZERO },
    };
    let stages = stages(&operator, steps, skips_redundant);
    let Some(processes) = processes else { return views.run(&stages) };

    views.run_split(&stages, processes);
    if let (Some(product), Some(Step::Apply)) = (product, steps.last()) {
        for part in [product.control, product.mean].into_iter().filter(|part| !part.is_empty()) {
            processes.complete_as(part);
        }
    }
}

/// The stages of some steps, each with its reach in slabs.
fn stages<T: Real>(operator: &Operator<'_, T>, steps: &[Step], skips_redundant: bool) -> Vec<(Stage<T>, usize)> {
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
    let exact = skips_redundant
        && colours.len() == 2
        && lattice.dim() > 1
        && operator.fluctuation.is_none()
        && !lattice.has_dirichlet_control();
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
