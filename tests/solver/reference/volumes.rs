//! Cell-centred finite volumes with two-point fluxes.

use collective_mg::Side;

use super::{Assembly, Sparse};
use crate::model::{Condition, Model, positions};

pub fn assemble(model: &Model) -> Assembly {
    let (dim, cells, samples) = (model.cells.len(), model.nodes(), model.samples());
    let [mut mass, mut observed, mut gram] = [(); 3].map(|()| Sparse::zero(cells));
    let (mut operators, mut loads) = (vec![Sparse::zero(cells); samples], vec![vec![0.0; cells]; samples]);
    for (cell, at) in positions(&model.cells).into_iter().enumerate().filter(|(cell, _)| model.inside[*cell]) {
        let volume: f64 = (0..dim).map(|axis| model.width(axis, at[axis])).product();
        mass.add(cell, cell, volume);
        observed.add(cell, cell, volume * f64::from(model.observed[cell]));
        gram.add(cell, cell, volume * f64::from(model.controlled[cell]));
        for (sample, (operator, load)) in operators.iter_mut().zip(&mut loads).enumerate() {
            operator.add(cell, cell, volume * model.reaction.of(sample)[cell]);
            load[cell] += volume * model.source.of(sample)[cell];
            for (axis, step) in (0..dim).flat_map(|axis| [(axis, -1), (axis, 1)]) {
                let area = volume / model.width(axis, at[axis]);
                let resistance =
                    |cell, index| model.width(axis, index) / (2.0 * model.conductivity(sample, cell, axis) * area);
                let (own, index) = (resistance(cell, at[axis]), at[axis].wrapping_add_signed(step));
                let other = cell.wrapping_add_signed(step * model.stride(axis) as isize);
                let side = (index >= model.cells[axis]).then_some(Side::ALL[2 * axis + usize::from(step > 0)]);
                if side.is_none() && model.inside[other] {
                    let conductance = 1.0 / (own + resistance(other, index));
                    operator.add(cell, cell, conductance);
                    operator.add(cell, other, -conductance);
                    continue;
                }
                let entry = model.boundaries.iter().rfind(|entry| entry.side.is_none() || entry.side == side).unwrap();
                let (gain, coefficient) = match entry.condition {
                    Condition::Dirichlet => (1.0 / own, 1.0),
                    Condition::Neumann => (area, 0.0),
                    Condition::Robin(coefficient) => {
                        let coefficient = coefficient * model.film(sample);
                        (area / (1.0 + coefficient * area * own), coefficient)
                    }
                };
                operator.add(cell, cell, gain * coefficient);
                load[cell] += gain * entry.value.of(sample)[cell];
            }
        }
    }
    let [free, controls] =
        [&mass, &gram].map(|matrix| (0..cells).filter(|&cell| matrix.get(cell, cell) > 0.0).collect());
    Assembly { operators, loads, fixed: vec![vec![0.0; cells]; samples], mass, observed, gram, free, controls }
}
