//! The collective smoother against dense solves of each node's system.

use collective_mg_kernels::{Isa, Kind, Lattice, Order, Pass, Real, Step, Vector};

use crate::cases::{ADJOINT, CONTROL, Case, MEAN, STATE, Terms, index, small_cases};
use crate::matrix::{Matrix, solve};
use crate::support::{assert_close, vector};

/// The active nodes, in sets that are relaxed one after the other.
fn colours(case: &Case, order: Order) -> Vec<Vec<usize>> {
    let (lattice, Terms { wide, consistent, .. }) = (&case.lattice, case.terms);
    let mut colours = vec![Vec::new(); 8];
    for at in Lattice::positions(lattice.extent()).filter(|&at| lattice.kinds()[lattice.node(at)].is_active()) {
        let colour = match order {
            Order::Simultaneous => 0,
            _ if wide || consistent => at[0] % 2 * 4 + at[1] % 2 * 2 + at[2] % 2,
            _ => at.iter().sum::<usize>() % 2,
        };
        colours[if order == Order::Backward { 7 - colour } else { colour }].push(lattice.node(at));
    }
    colours
}

/// Solves the node's own block. Damping acts on the residuals of the states and the adjoints.
fn relax_free(case: &Case, blocks: &Matrix, node: usize, damping: f64, residual: &[f64], x: &mut [f64]) {
    let (layout, mut unknowns, mut rhs) = (case.layout(), Vec::new(), Vec::new());
    for (part, &width) in layout.widths.iter().enumerate() {
        for at in (0..width).map(|lane| index(layout, part, node, lane)) {
            unknowns.push(at);
            rhs.push(residual[at] * if part <= ADJOINT { damping } else { 1.0 });
        }
    }
    unknowns.iter().zip(solve(blocks.block(&unknowns), rhs)).for_each(|(&at, change)| x[at] += change);
}

/// Divides the control's residual by the cost of its own node and four times that of the next layer.
fn relax_steered(case: &Case, blocks: &Matrix, node: usize, damping: f64, [residual, rhs]: [&[f64]; 2], x: &mut [f64]) {
    let (layout, weights) = (case.layout(), &case.weights);
    let at = |part, node, lane| index(layout, part, node, lane);
    let [mass, load] = [&case.mass, &case.load].map(|block| block.diagonal(&case.lattice));
    let response = |lane: usize| {
        let beyond = (0..layout.nodes).filter(|&other| case.lattice.kinds()[other] == Kind::Free).map(|other| {
            let row = at(STATE, other, lane);
            (blocks.get(row, at(STATE, node, lane)) / blocks.get(row, row)).powi(2) * mass[other]
        });
        let variance = weights.variance.get(lane).unwrap_or(&0.0);
        weights.adjoint[lane] * (weights.mass[lane] - variance) * (mass[node] + 4.0 * beyond.sum::<f64>())
    };
    for group in 0..layout.widths[CONTROL] {
        let lanes = if case.terms.lanewise { group..group + 1 } else { 0..layout.widths[STATE] };
        let gain = damping / (load[node] + lanes.clone().map(response).sum::<f64>());
        let change = residual[at(CONTROL, node, group)] * if case.mask[node] > 0.0 { gain } else { 1.0 };
        x[at(CONTROL, node, group)] += change;
        lanes.for_each(|lane| x[at(STATE, node, lane)] += weights.control[lane] * change);
    }
    if case.terms.mean {
        x[at(MEAN, node, 0)] = rhs[at(MEAN, node, 0)] + x[at(CONTROL, node, 0)];
    }
}

fn check<T: Real>(case: &Case<T>, step: Step, [x, rhs]: &[Vec<f64>; 2], expected: &[f64]) {
    for isa in Isa::available() {
        let layout = case.layout();
        let (mut x, rhs, mut spare) = (vector(layout, x), vector(layout, rhs), Vector::zeroed(layout));
        let pass = Pass::new(case.operator(isa), x.fields_mut());
        Pass { rhs: Some(rhs.fields()), spare: Some(spare.fields_mut()), ..pass }.run(&[step]);
        assert_close(x.values(), expected, &format!("{step:?}, {}, {}", isa.name(), case.name));
    }
}

fn check_sweeps(order: Order, damping: f64) {
    for case in small_cases() {
        let (matrix, vectors) = (case.matrix(), case.vectors());
        // The point solve sees the mean stiffness alone.
        let mut mean_field = case.convert::<f64>();
        mean_field.terms.fluctuation = false;
        let blocks = if case.terms.fluctuation { &mean_field.matrix() } else { &matrix };
        let (mut x, rhs) = (vectors[0].clone(), &vectors[1]);
        for colour in colours(&case, order).into_iter().filter(|colour| !colour.is_empty()) {
            let residual = case.residual(&matrix, &x, rhs);
            for node in colour {
                match case.lattice.kinds()[node] {
                    Kind::Controlled => relax_steered(&case, blocks, node, damping, [&residual, rhs], &mut x),
                    _ => relax_free(&case, blocks, node, damping, &residual, &mut x),
                }
            }
        }
        check(&case, Step::Relax(order, damping), &vectors, &x);
        check(&case.convert::<f32>(), Step::Relax(order, damping), &vectors, &x);
    }
}

#[test]
fn jacobi_solves_each_node_from_the_old_iterate() {
    check_sweeps(Order::Simultaneous, 0.5);
}

#[test]
fn forward_sweeps_solve_each_node_colour_by_colour() {
    check_sweeps(Order::Forward, 1.0);
}

#[test]
fn backward_sweeps_reverse_the_colours() {
    check_sweeps(Order::Backward, 1.125);
}
