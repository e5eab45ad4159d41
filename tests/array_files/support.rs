//! Files to read, and the values they should give.

use std::fs;
use std::path::{Path, PathBuf};

use collective_mg::io::{ArraySource, Order, read_array, write_npy};

/// An array's shape and values, or the message that refuses it.
pub type Outcome = Result<(Vec<usize>, Vec<f64>), String>;

/// The arguments of one call.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub grid: &'a [usize],
    pub sample_axis: bool,
    pub key: Option<&'a str>,
    pub order: Option<Order>,
}

pub fn field(grid: &[usize]) -> Call<'_> {
    Call { grid, sample_axis: false, key: None, order: None }
}

pub fn samples(grid: &[usize]) -> Call<'_> {
    Call { sample_axis: true, ..field(grid) }
}

impl<'a> Call<'a> {
    pub fn key(self, key: &'a str) -> Self {
        Self { key: Some(key), ..self }
    }

    pub fn order(self, order: Order) -> Self {
        Self { order: Some(order), ..self }
    }

    pub fn files(self, files: &[PathBuf]) -> Outcome {
        let mut source = ArraySource::new("");
        (source.files, source.key, source.order) = (files.to_vec(), self.key.map(str::to_owned), self.order);
        let array = read_array(&source, self.grid, self.sample_axis).map_err(|error| error.to_string())?;
        Ok((array.shape().to_vec(), array.to_vec().unwrap()))
    }

    pub fn fixture(self, name: &str) -> Outcome {
        self.files(&[fixture(name)])
    }

    /// Reads `content` from a file called `name`.
    pub fn read(self, name: &str, content: impl AsRef<[u8]>) -> Outcome {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(name), content).unwrap();
        self.files(&[folder.path().join(name)])
    }
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/array_files/fixtures").join(name)
}

pub fn npy(shape: &[usize], values: &[f64]) -> Vec<u8> {
    let mut bytes = Vec::new();
    write_npy(&mut bytes, shape, values).unwrap();
    bytes
}

pub fn array(shape: &[usize], values: &[f64]) -> Outcome {
    Ok((shape.to_vec(), values.to_vec()))
}

#[track_caller]
pub fn assert_refused(outcome: Outcome, parts: &[&str]) {
    let message = outcome.expect_err("the file should be refused");
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} should mention {parts:?}");
}

/// The SplitMix64 generator.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }

    pub fn choose<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }
}
