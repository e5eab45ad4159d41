//! Random numbers, comparisons and thread pools.

use collective_mg_kernels::{Layout, Real, Vector};

/// Lane counts that reach every vector width, alone and several times over.
pub const LANES: [usize; 7] = [1, 2, 4, 8, 16, 24, 48];

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    /// A value that both precisions hold exactly.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        f64::from((low + (high - low) * (mixed >> 11) as f64 / (1u64 << 53) as f64) as f32)
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    pub fn values(&mut self, count: usize, low: f64, high: f64) -> Vec<f64> {
        (0..count).map(|_| self.between(low, high)).collect()
    }
}

pub fn narrow<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::of(value)).collect()
}

pub fn widen<T: Real>(values: &[T]) -> Vec<f64> {
    values.iter().map(|value| value.to_f64()).collect()
}

pub fn vector<T: Real>(layout: Layout, values: &[f64]) -> Vector<T> {
    let mut vector = Vector::zeroed(layout);
    vector.values_mut().copy_from_slice(&narrow(values));
    vector
}

/// Asserts agreement to a few hundred roundings of the largest expected value.
#[track_caller]
pub fn assert_close<T: Real>(actual: &[T], expected: &[f64], context: &str) {
    assert_eq!(actual.len(), expected.len(), "{context}");
    let tolerance = 200.0 * T::EPSILON * expected.iter().fold(1.0, |largest: f64, value| largest.max(value.abs()));
    for (index, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        let error = (actual.to_f64() - expected).abs();
        assert!(error <= tolerance, "{context}: entry {index} is {actual:?} and not {expected}");
    }
}

pub fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}
