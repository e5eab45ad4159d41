//! Building a coarse level: interpolation weights from the operator, and Galerkin products.

mod galerkin;
mod weights;

use crate::buffer::Buffer;
use crate::lattice::Lattice;
use crate::pipeline;
use crate::raw::{Raw, RawStencil};
use crate::real::{Real, compiled};
use crate::simd::dispatch::Isa;
use crate::stencil::Stencil;
use crate::transfer::Transfer;

impl<T: Real> Transfer<T> {
    /// Gives all lanes the weights that suit one stencil of width 1, and makes `product` its Galerkin product.
    pub fn adapt_to(
        &mut self,
        isa: Isa,
        [fine, coarse]: [&Lattice; 2],
        stencil: &Stencil<T>,
        product: &mut Stencil<T>,
    ) {
        assert_eq!(stencil.width(), 1);
        *self = Self::multilinear(fine, coarse, &self.halving);
        self.galerkin(isa, [fine, coarse], stencil, true, product);
        self.shared = std::mem::take(&mut self.own);
    }

    /// Makes `product` the Galerkin product `P' S P`. With `adapt`, each lane first gets weights from its own stencil, which
    /// carry fluxes and not values across jumps (Dendy, "Black box multigrid"); without, the shared weights serve.
    pub fn galerkin(
        &mut self,
        isa: Isa,
        [fine, coarse]: [&Lattice; 2],
        stencil: &Stencil<T>,
        adapt: bool,
        product: &mut Stencil<T>,
    ) {
        product.reset(coarse, &product_arms(coarse, self.halving.halved(), stencil), stencil.width(), true);
        let task = Task { isa, fine, coarse, transfer: self, stencil, adapt, product };
        compiled!(run::<T> as fn(Task<'_, T>))(task);
    }
}

/// The arms of a Galerkin product. Across the axes that are not halved it reaches only where the stencil does, so 7 points
/// halved along one axis give 15, and not 27.
fn product_arms<T: Real>(coarse: &Lattice, halved: [bool; 3], stencil: &Stencil<T>) -> Vec<[isize; 3]> {
    let across = |arm: &[isize; 3], sign: isize| [0, 1, 2].map(|axis| if halved[axis] { 0 } else { sign * arm[axis] });
    let reached: Vec<_> =
        stencil.arms().iter().chain([&[0; 3]]).flat_map(|arm| [across(arm, 1), across(arm, -1)]).collect();
    Stencil::<T>::box_arms(coarse).into_iter().filter(|arm| reached.contains(&across(arm, 1))).collect()
}

/// The arguments of [`Transfer::galerkin`].
struct Task<'a, T: Real> {
    isa: Isa,
    fine: &'a Lattice,
    coarse: &'a Lattice,
    transfer: &'a mut Transfer<T>,
    stencil: &'a Stencil<T>,
    adapt: bool,
    product: &'a mut Stencil<T>,
}

fn run<T: Real>(Task { isa, fine, coarse, transfer, stencil, adapt, product }: Task<'_, T>) {
    stencil.check(fine);
    let (lanes, operator) = (stencil.width(), RawStencil::new(stencil, fine));
    let work = fine.nodes() * lanes.max(8);

    // By how much each fine node's weights fall short of 1. Coarse row sums come from this, with no cancellation.
    let mut shortfall = Buffer::from_slice(&vec![T::ONE; fine.nodes()]);
    transfer.for_each_weight([fine, coarse], |_, child, index| {
        shortfall[child] = shortfall[child] - transfer.shared[index]
    });
    let weights = match adapt {
        true => {
            transfer.own.reset(transfer.shared.len() * lanes);
            Raw::writing(&mut transfer.own, transfer.shared.len())
        }
        false => Raw::reading(&transfer.shared, transfer.shared.len()),
    };
    let view = transfer.view_with(fine, coarse, weights);
    if adapt {
        let mut own = Buffer::zeroed(fine.nodes() * lanes);
        let shortfalls = &[Raw::reading(&shortfall, fine.nodes()), Raw::writing(&mut own, fine.nodes())];
        // A node's weights come from those of its neighbours that lie between coarse nodes along fewer axes.
        pipeline::run(
            fine.shape()[0],
            work,
            &[1; 4],
            || (),
            |(), between, slab, _| {
                let kernel = weights::Weights {
                    transfer: view,
                    operator,
                    arms: stencil.arms(),
                    shortfalls: *shortfalls,
                    between,
                    slab,
                };
                // SAFETY: the shapes are checked above. A node's weights are written by that node alone, in one stage.
                unsafe { T::dispatch(isa, lanes, kernel) }
            },
        );
        shortfall = own;
    }

    let tables = galerkin::Tables::new(fine, coarse, transfer.halving.halved(), stencil.arms(), product.arms());
    let outputs =
        [&mut product.edges, &mut product.row_sums].map(|values| Raw { width: lanes, ..Raw::writing(values, 1) });
    let views = &(Raw::reading(&shortfall, fine.nodes()), outputs);
    pipeline::run(
        coarse.shape()[0],
        work,
        &[1],
        || (),
        |(), _, slab, _| {
            let &(shortfall, [edges, row_sums]) = views;
            let kernel = galerkin::Galerkin {
                transfer: view,
                operator,
                tables: &tables,
                shortfall,
                edges,
                row_sums,
                adapt,
                slab,
            };
            // SAFETY: the shapes are checked above, and each call writes its own coarse slab alone.
            unsafe { T::dispatch(isa, lanes, kernel) }
        },
    );
}
