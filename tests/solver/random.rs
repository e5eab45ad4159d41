//! Seeded random models.

use collective_mg::{Mass, Side};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::model::{Actuator, Condition, Data, Entry, Model, at_cells, at_nodes};
use crate::reference::{Assembly, Reference};

pub struct Random(ChaCha8Rng);

/// The kinds of control, before they are given a side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Distributed,
    Local,
    H1,
    Neumann,
    Dirichlet,
}

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * f64::from(self.0.next_u32()) / 2f64.powi(32)
    }

    /// A power of ten with an exponent in this range.
    pub fn decades(&mut self, low: f64, high: f64) -> f64 {
        10f64.powf(self.between(low, high))
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.between(0.0, choices.len() as f64) as usize]
    }

    pub fn values(&mut self, count: usize, low: f64, high: f64) -> Vec<f64> {
        (0..count).map(|_| self.between(low, high)).collect()
    }

    /// A wave with some noise, for all samples or for each.
    fn node_data(&mut self, model: &Model) -> Data {
        let count = self.pick(&[1, 1, model.samples()]);
        let wave = |_| {
            let numbers = self.values(4, -5.0, 5.0);
            at_nodes(&model.cells, |x| {
                (crate::reference::dot(x, &numbers) + numbers[3]).sin() + self.between(-0.1, 0.1)
            })
        };
        Data((0..count).map(wave).collect())
    }

    /// The cells inside a ball, or outside it.
    fn ball(&mut self, cells: &[usize], inside: bool) -> Vec<bool> {
        let (centre, radius) = (self.values(3, 0.0, 1.0), self.between(0.2, 0.5));
        at_cells(cells, |x| {
            (x.iter().zip(&centre).map(|(x, centre)| (x - centre).powi(2)).sum::<f64>() < radius * radius) == inside
        })
    }

    fn attempt(&mut self, kind: Kind) -> Model {
        let dim = self.pick(&[1, 2, 2, 3]);
        let [fewest, most] = [[20.0, 150.0], [5.0, 15.0], [3.0, 7.0]][dim - 1];
        let cells: Vec<usize> = self.values(dim, fewest, most).into_iter().map(|count| count as usize).collect();
        let samples = self.pick(&[1, 2, 3, 5, 9]);
        let mut model = Model::smooth(&cells, samples);
        model.kappa.iter_mut().flatten().for_each(|kappa| *kappa *= self.decades(-0.3, 0.3));
        model.lengths = self.values(dim, 0.5, 2.0);
        model.mass = self.pick(Mass::ALL);
        model.cost = self.decades(-6.0, -1.0);
        model.target = self.node_data(&model);
        if self.chance(0.5) {
            model.source = self.node_data(&model);
        }
        if self.chance(0.3) {
            model.anisotropy = (0..dim).map(|_| self.decades(-1.0, 1.0)).collect();
        }
        if self.chance(0.5) {
            model.weights = Some((0..samples).map(|sample| f64::from(sample != 1) * self.between(0.1, 3.0)).collect());
        }
        if self.chance(0.4) {
            model.inside = self.ball(&cells, false);
        }
        if self.chance(0.3) {
            model.observed = self.ball(&cells, true);
        }
        let reacts = self.chance(0.4);
        if reacts {
            let count = self.pick(&[1, samples]);
            model.reaction = Data((0..count).map(|_| self.values(model.inside.len(), 0.5, 20.0)).collect());
        }
        let sides = &Side::ALL[..2 * dim];
        let (steered, robin) = (self.pick(sides), Condition::Robin(self.decades(-1.0, 1.0)));
        let conditions = [Condition::Dirichlet, robin, Condition::Neumann];
        // Every piece of the region has faces of the first entry, which keep its equations regular.
        model.boundaries[0].condition =
            self.pick(&conditions[..if kind == Kind::H1 { 1 } else { 2 + usize::from(reacts) }]);
        model.boundaries[0].value = self.node_data(&model);
        for &side in sides {
            let condition = match kind {
                Kind::Neumann if side == steered => self.pick(&conditions[1..]),
                Kind::Dirichlet if side == steered => Condition::Dirichlet,
                _ if side == sides[side as usize % 2 + 2 * dim - 2] && dim > 1
                    || side as usize == (steered as usize ^ 1) =>
                {
                    continue;
                }
                _ => self.pick(&conditions),
            };
            model.boundaries.push(Entry { side: Some(side), condition, value: self.node_data(&model) });
        }
        match kind {
            Kind::Distributed => {}
            Kind::Local => model.controlled = self.ball(&cells, true),
            Kind::H1 => model.actuator = Actuator::H1,
            Kind::Neumann => model.actuator = Actuator::Neumann(steered),
            Kind::Dirichlet => model.actuator = Actuator::Dirichlet(steered),
        }
        model
    }

    /// A small linear-quadratic problem with a random choice of every feature but the variance term.
    pub fn model(&mut self, kind: Kind) -> Model {
        loop {
            let mut model = self.attempt(kind);
            let Assembly { controls, observed, free, .. } = Assembly::new(&model);
            if !controls.is_empty() && free.iter().any(|&node| observed.get(node, node) > 0.0) {
                let conditions: Vec<_> = model.boundaries.iter().map(|entry| entry.condition).collect();
                model.name += &format!(", {kind:?}, {}, cost {:.1e}, {conditions:.1?}", model.mass, model.cost);
                return model;
            }
        }
    }

    /// Adds bounds and an L1 weight that cut into the free optimum.
    pub fn restrict(&mut self, model: &mut Model) {
        let free = Reference::new(model).optimum(&vec![0.0; model.nodes()]);
        let size = free.iter().fold(0.0, |most: f64, u| most.max(u.abs()));
        let [has_lower, has_upper] = self.pick(&[[true, true], [true, true], [true, false], [false, true]]);
        model.lower = has_lower.then(|| self.values(model.nodes(), -0.4 * size, -0.2 * size));
        model.upper = has_upper.then(|| vec![self.between(0.1, 0.6) * size; model.nodes()]);
        if !matches!(model.actuator, Actuator::Dirichlet(_)) && self.chance(0.6) {
            model.l1 = self.between(0.05, 1.0) * model.cost * size;
        }
    }
}

/// `count` models of each kind, each with its own generator.
pub fn models(kinds: &[Kind], first_seed: u64, count: u64) -> impl Iterator<Item = (Model, Random)> {
    kinds.iter().flat_map(move |&kind| {
        (first_seed..first_seed + count).map(move |seed| {
            let mut random = Random::new(seed + 1000 * kind as u64);
            let model = random.model(kind);
            (Model { name: format!("seed {seed}, {}", model.name), ..model }, random)
        })
    })
}
