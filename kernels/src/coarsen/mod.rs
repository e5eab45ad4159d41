//! Building a coarse level: interpolation weights from the operator, and Galerkin products.

mod galerkin;
mod weights;

use crate::pass::pipeline;
use crate::raw::{Raw, RawStencil};
use crate::{Buffer, Isa, Lattice, Real, Stencil, Transfer};

/// The arguments of [`Transfer::galerkin`].
pub struct Task<'a, T: Real> {
    pub isa: Isa,
    pub fine: &'a Lattice,
    pub coarse: &'a Lattice,
    pub transfer: &'a mut Transfer<T>,
    pub stencil: &'a Stencil<T>,
    pub adapt: bool,
    pub product: &'a mut Stencil<T>,
}

pub(crate) fn run<T: Real>(Task { isa, fine, coarse, transfer, stencil, adapt, product }: Task<'_, T>) {
    stencil.check(fine);
    let (lanes, operator) = (stencil.width(), RawStencil::new(stencil, fine));
    let work = fine.nodes() * lanes.max(8);

    // By how much each fine node's weights fall short of 1. Coarse row sums come from this, with no cancellation.
    let mut shortfall = Buffer::from_slice(&vec![T::ONE; fine.nodes()]);
    transfer.for_each_weight([fine, coarse], |_, child, index| {
        shortfall[child] = shortfall[child] - transfer.shared[index]
    });
    let mut view = transfer.view(
        fine,
        coarse,
        if transfer.is_per_sample() { transfer.own.len() / transfer.shared.len() } else { 1 },
    );
    view.weights = view.shared;
    if adapt {
        transfer.own.reset(transfer.shared.len() * lanes);
        view.weights = Raw::writing(&mut transfer.own, transfer.shared.len());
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

    let tables = galerkin::Tables::new(fine, coarse, transfer.halved, stencil.arms(), product.arms());
    let outputs = [&mut product.edges, &mut product.leak].map(|values| Raw { width: lanes, ..Raw::writing(values, 1) });
    let views = &(Raw::reading(&shortfall, fine.nodes()), outputs);
    pipeline::run(
        coarse.shape()[0],
        work,
        &[1],
        || (),
        |(), _, slab, _| {
            let &(shortfall, [edges, leak]) = views;
            let kernel =
                galerkin::Galerkin { transfer: view, operator, tables: &tables, shortfall, edges, leak, adapt, slab };
            // SAFETY: the shapes are checked above, and each call writes its own coarse slab alone.
            unsafe { T::dispatch(isa, lanes, kernel) }
        },
    );
}
