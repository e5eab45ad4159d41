//! Tests of problems through the interface that the solver uses.

pub(crate) mod building;
pub(crate) mod formulas;
pub(crate) mod galerkin;
pub(crate) mod modes;
pub(crate) mod sampling;
pub(crate) mod streaming;

use std::time::{Duration, Instant};

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::*;

fn formula(text: &str) -> Field {
    Field::formula(text).unwrap()
}

/// A valid problem, for tests to change.
fn plain(cells: &[usize]) -> ProblemBuilder {
    Problem::builder(Grid::new(cells)).diffusion(Diffusion::formula(1.0)).target(1.0).cost(1.0)
}

pub(crate) fn coefficient(problem: &Problem, sample: usize) -> Vec<f64> {
    let mut values = vec![f64::NAN; problem.inside().len()];
    problem.coefficient(Component::Common, sample, 0, &mut values).unwrap();
    values
}

pub(crate) fn values(problem: &Problem, field: &Field, place: Place, sample: usize) -> Vec<f64> {
    let mut values = vec![f64::NAN; problem.grid().count(place)];
    problem.evaluate(field, place, sample, 0, &mut values).unwrap();
    values
}

#[track_caller]
fn assert_close(found: &[f64], wanted: &[f64], tolerance: f64) {
    assert_eq!(found.len(), wanted.len());
    for (index, (a, b)) in found.iter().zip(wanted).enumerate() {
        assert!((a - b).abs() <= tolerance * b.abs().max(1.0), "entry {index}: {a} is not {b}");
    }
}

/// Eigenvalues and vectors of a dense symmetric matrix by Jacobi rotations, by falling value.
fn dense_eigenpairs(mut matrix: Vec<Vec<f64>>) -> Vec<(f64, Vec<f64>)> {
    let size = matrix.len();
    let mut vectors: Vec<Vec<f64>> = (0..size).map(|i| (0..size).map(|j| f64::from(i == j)).collect()).collect();
    for (p, q) in (0..12).flat_map(|_| (0..size).flat_map(|p| (0..p).map(move |q| (p, q)))) {
        if matrix[p][q] != 0.0 {
            let (sin, cos) = ((2.0 * matrix[p][q] / (matrix[p][p] - matrix[q][q])).atan() / 2.0).sin_cos();
            let rotate = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for rows in [&mut matrix, &mut vectors] {
                let [a, b] = rows.get_disjoint_mut([p, q]).unwrap();
                a.iter_mut().zip(b).for_each(|(a, b)| (*a, *b) = rotate(*a, *b));
            }
            matrix.iter_mut().for_each(|row| (row[p], row[q]) = rotate(row[p], row[q]));
        }
    }
    let mut pairs: Vec<_> = vectors.into_iter().enumerate().map(|(k, vector)| (matrix[k][k], vector)).collect();
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    pairs
}

/// Seeded random choices, and mutations of text.
pub(crate) struct Dice(ChaCha8Rng);

impl Dice {
    pub(crate) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub(crate) fn below(&mut self, count: usize) -> usize {
        (self.0.next_u64() % count as u64) as usize
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Makes a few edits: each deletes or repeats a stretch, or puts one of `pieces` in its place.
    pub(crate) fn mutate(&mut self, text: &str, pieces: &[&str]) -> String {
        let mut characters: Vec<char> = text.chars().collect();
        for _ in 0..=self.below(3) {
            let start = self.below(characters.len() + 1);
            let stretch = start..(start + self.below(5)).min(characters.len());
            let replacement = match self.below(8) {
                0 => Vec::new(),
                1 => characters[stretch.clone()].repeat(self.pick(&[2, 3, 150])),
                _ => self.pick(pieces).chars().collect(),
            };
            characters.splice(stretch, replacement);
        }
        characters.into_iter().collect()
    }
}

/// Runs `rounds` rounds, and then more until `CMG_FUZZ_SECONDS` have passed, if that is set.
pub(crate) fn fuzz(rounds: usize, mut round: impl FnMut(&mut Dice)) {
    let seconds = std::env::var("CMG_FUZZ_SECONDS").map_or(0, |text| text.parse().unwrap());
    let (start, mut dice) = (Instant::now(), Dice::new(1));
    let more = |done: &usize| *done < rounds || start.elapsed() < Duration::from_secs(seconds);
    let done = (0..).take_while(more).map(|_| round(&mut dice)).count();
    println!("{done} rounds");
}
