//! A start for Newton's method from the same problem on the next coarser grid.

use std::sync::Arc;

use collective_mg_kernels::{Buffer, Stencil, Transfer, Vector};

use super::Bounds;
use super::newton::{Newton, Origin, Point};
use crate::discrete::{Data, Operators};
use crate::drivers::quadratic::Quadratic;
use crate::monitor::Monitor;
use crate::{Interpolation, Result};

/// Fewer controls than this say too little about the active set.
const FEWEST_CONTROLS: usize = 30;

/// Solves on the coarser grid, unless that cannot stand in for this one.
pub(super) fn start(fine: &Newton, cost: f64, monitor: &mut Monitor) -> Result<Option<Origin>> {
    let (engine, data) = (&*fine.problem.engine, fine.problem.data);
    let (operators, grids, system) = (engine.operators(), engine.grids(), engine.system(true));
    let suits = engine.tuning().interpolation == Interpolation::Shared
        && operators.fluctuation.is_none()
        && !operators.lattice.is_steered();
    if !suits
        || grids.halved.is_empty()
        || fine.bounds.nodes.len() < 4 * FEWEST_CONTROLS
        || system.peers.any(data.is_lifted())
    {
        return Ok(None);
    }
    let lattices = [&*grids.lattices[0], &*grids.lattices[1]];
    let mut transfer = Transfer::<f64>::multilinear(lattices[0], lattices[1], grids.halved[0]);
    let (entries, nodes) = (transfer.entries(lattices), lattices[1].nodes());
    // Equations are divided by a cell's volume, which grows.
    let factor = 0.5f64.powi(grids.halved[0].iter().filter(|&&halved| halved).count() as i32);
    let restrict = |values: &[f64]| {
        let width = values.len() / lattices[0].nodes();
        let mut sums = Buffer::<f64>::zeroed(nodes * width);
        for &(child, parent, weight) in &entries {
            let terms = sums[parent * width..][..width].iter_mut().zip(&values[child * width..]);
            terms.for_each(|(sum, value)| *sum += factor * weight * value);
        }
        sums
    };
    let lumped = |block: &Stencil<f64>| {
        let mut sums = Stencil::zeroed(lattices[1], &[], 1, true);
        sums.leak = restrict(&block.leak);
        Arc::new(sums)
    };

    let mut stiffness = Stencil::default();
    transfer.galerkin(system.isa, lattices, &operators.stiffness, false, &mut stiffness);
    stiffness.edges.iter_mut().chain(stiffness.leak.iter_mut()).for_each(|value| *value *= factor);
    let load = lumped(&operators.load);
    let coarse = Operators {
        lattice: grids.lattices[1].clone(),
        strength: grids.strengths[1],
        stiffness,
        live: operators.live.clone(),
        mass: lumped(&operators.mass),
        load_diagonal: load.leak[..].into(),
        load,
        ..operators.without_samples()
    };
    let controlled: Vec<_> =
        coarse.support().iter().enumerate().filter(|(_, gate)| **gate != 0.0).map(|(node, _)| node).collect();
    let [lower, upper] = [0, 1].map(|side| {
        let mut weighted = vec![0.0; lattices[0].nodes()];
        fine.bounds
            .nodes
            .iter()
            .zip(&fine.bounds.limits)
            .for_each(|(&node, limits)| weighted[node] = operators.load.leak[node] * limits[side]);
        restrict(&weighted)
    });
    let limits =
        controlled.iter().map(|&node| [lower[node], upper[node]].map(|sum| sum / coarse.load.leak[node])).collect();
    let bounds = Bounds::scaled(controlled, limits, fine.bounds.l1);
    let data = Data::of_loads(restrict(&data.tracking), restrict(&data.forcing));

    let (mut engine, mut x) = (engine.sibling(coarse)?, Vector::default());
    let mut problem = Quadratic::new((&mut engine, &data), &mut x, fine.problem.weights(), cost, true);
    let mut newton = Newton::new(&mut problem, &bounds, fine.settings, fine.label);
    let origin = newton.origin(cost, monitor)?;
    let limit = monitor.solves + 40;
    let outcome = newton.iterate(origin, cost, (1e-2, limit), monitor)?;
    if !outcome.residual.is_finite() {
        return Ok(None);
    }
    let (found, mut point) =
        (newton.point(), Point { control: vec![0.0; lattices[0].nodes()], pull: vec![0.0; lattices[0].nodes()] });
    for &(child, parent, weight) in &entries {
        point.pull[child] += weight * found.pull[parent];
    }
    Ok(Some(Origin { point, exact: false, cost }))
}
