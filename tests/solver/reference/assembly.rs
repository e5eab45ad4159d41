//! Linear elements on the Kuhn split of each cell and face.

use collective_mg::{Mass, Scheme, Side};

use super::Sparse;
use crate::model::{Actuator, Condition, Model, positions};

/// Matrices and vectors over all nodes of the box.
pub struct Assembly {
    /// Each sample's stiffness, reaction and Robin terms.
    pub operators: Vec<Sparse>,
    pub loads: Vec<Vec<f64>>,
    /// Each sample's Dirichlet values.
    pub fixed: Vec<Vec<f64>>,
    pub mass: Sparse,
    pub observed: Sparse,
    /// The control's inner product.
    pub gram: Sparse,
    pub free: Vec<usize>,
    pub controls: Vec<usize>,
}

/// A cell or a face: its lowest node and the axes that it extends along.
struct Patch {
    corner: usize,
    axes: Vec<usize>,
    /// Its cell's width along every axis.
    widths: Vec<f64>,
}

fn permutations(axes: &[usize]) -> Vec<Vec<usize>> {
    let ending_in = |&last: &usize| {
        let rest: Vec<usize> = axes.iter().copied().filter(|&axis| axis != last).collect();
        permutations(&rest).into_iter().map(move |order| [order, vec![last]].concat())
    };
    if axes.is_empty() { vec![Vec::new()] } else { axes.iter().flat_map(ending_in).collect() }
}

impl Patch {
    /// Each simplex's vertices, the axes that lead from one to the next, and its measure.
    fn simplices(&self, model: &Model) -> Vec<(Vec<usize>, Vec<usize>, f64)> {
        let orders = permutations(&self.axes);
        let measure = self.axes.iter().map(|&axis| self.widths[axis]).product::<f64>() / orders.len() as f64;
        let path = |order: Vec<usize>| {
            let mut vertices = vec![self.corner];
            order.iter().for_each(|&axis| vertices.push(vertices[vertices.len() - 1] + model.stride(axis)));
            (vertices, order, measure)
        };
        orders.into_iter().map(path).collect()
    }

    fn add_mass(&self, model: &Model, factor: f64, matrix: &mut Sparse) {
        for (vertices, _, measure) in self.simplices(model) {
            let unit = factor * measure / (vertices.len() * (vertices.len() + 1)) as f64;
            for &row in &vertices {
                for &column in &vertices {
                    let value = if row == column { 2.0 * unit } else { unit };
                    matrix.add(row, if model.mass == Mass::Lumped { row } else { column }, value);
                }
            }
        }
    }

    /// In a Kuhn simplex, each derivative is the difference along one edge.
    fn add_stiffness(&self, model: &Model, conductivity: impl Fn(usize) -> f64, matrix: &mut Sparse) {
        for (vertices, order, measure) in self.simplices(model) {
            for (ends, &axis) in vertices.windows(2).zip(&order) {
                let weight = conductivity(axis) * measure / self.widths[axis].powi(2);
                for (from, to) in [(ends[0], ends[1]), (ends[1], ends[0])] {
                    matrix.add(from, from, weight);
                    matrix.add(from, to, -weight);
                }
            }
        }
    }
}

impl Assembly {
    pub fn new(model: &Model) -> Self {
        if model.scheme == Scheme::FiniteVolume {
            return super::volumes::assemble(model);
        }
        let (dim, nodes, samples) = (model.cells.len(), model.nodes(), model.samples());
        let [mut mass, mut observed, mut gram] = [(); 3].map(|()| Sparse::zero(nodes));
        let mut operators = vec![Sparse::zero(nodes); samples];
        let mut face_masses = vec![Sparse::zero(nodes); model.boundaries.len()];
        for (cell, at) in positions(&model.cells).into_iter().enumerate().filter(|(cell, _)| model.inside[*cell]) {
            let corner = at.iter().enumerate().map(|(axis, index)| index * model.stride(axis)).sum();
            let widths = (0..dim).map(|axis| model.width(axis, at[axis])).collect();
            let patch = Patch { corner, axes: (0..dim).collect(), widths };
            patch.add_mass(model, 1.0, &mut mass);
            patch.add_mass(model, model.observed[cell].into(), &mut observed);
            match model.actuator {
                Actuator::Distributed => patch.add_mass(model, model.controlled[cell].into(), &mut gram),
                Actuator::H1 => patch.add_stiffness(model, |_| 1.0, &mut gram),
                Actuator::Neumann(_) | Actuator::Dirichlet(_) => {}
            }
            for (sample, operator) in operators.iter_mut().enumerate() {
                patch.add_stiffness(model, |axis| model.conductivity(sample, cell, axis), operator);
                patch.add_mass(model, model.reaction.of(sample)[cell], operator);
            }
            for (axis, upper) in (0..dim).flat_map(|axis| [(axis, false), (axis, true)]) {
                let (step, last) = (model.cells[axis + 1..].iter().product::<usize>(), model.cells[axis] - 1);
                let side =
                    (at[axis] == if upper { last } else { 0 }).then_some(Side::ALL[2 * axis + usize::from(upper)]);
                if side.is_none() && model.inside[if upper { cell + step } else { cell - step }] {
                    continue;
                }
                let axes = (0..dim).filter(|&other| other != axis).collect();
                let face = Patch {
                    corner: corner + usize::from(upper) * model.stride(axis),
                    axes,
                    widths: patch.widths.clone(),
                };
                let entry =
                    model.boundaries.iter().rposition(|entry| entry.side.is_none() || entry.side == side).unwrap();
                face.add_mass(model, 1.0, &mut face_masses[entry]);
                if let Condition::Robin(coefficient) = model.boundaries[entry].condition {
                    for (sample, operator) in operators.iter_mut().enumerate() {
                        face.add_mass(model, coefficient * model.film(sample), operator);
                    }
                }
                if matches!(model.actuator, Actuator::Neumann(on) | Actuator::Dirichlet(on) if Some(on) == side) {
                    face.add_mass(model, 1.0, &mut gram);
                }
            }
        }

        let support = |matrix: &Sparse| (0..nodes).filter(|&node| matrix.get(node, node) > 0.0).collect::<Vec<_>>();
        let mut loads: Vec<_> = (0..samples).map(|sample| mass.times(model.source.of(sample))).collect();
        let (mut free, mut fixed) = (support(&mass), vec![vec![0.0; nodes]; samples]);
        for (entry, faces) in model.boundaries.iter().zip(&face_masses) {
            for sample in 0..samples {
                let values = entry.value.of(sample);
                if entry.condition == Condition::Dirichlet {
                    support(faces).into_iter().for_each(|node| fixed[sample][node] = values[node]);
                    free.retain(|&node| faces.0[node].is_empty());
                } else {
                    loads[sample].iter_mut().zip(faces.times(values)).for_each(|(load, flux)| *load += flux);
                }
            }
        }
        let mut controls = support(&gram);
        controls.retain(|node| matches!(model.actuator, Actuator::Dirichlet(_)) || free.binary_search(node).is_ok());
        Self { operators, loads, fixed, mass, observed, gram, free, controls }
    }
}
