//! Files to read, and the values they should give.

use std::fs;
use std::path::{Path, PathBuf};

use collective_mg::io::{ArraySource, Layout, Order, read_array, write_npy};

/// An array's shape and values, or the message that refuses it.
pub type Outcome = Result<(Vec<usize>, Vec<f64>), String>;

/// Stands for NaN, so that outcomes can be compared.
pub const GAP: f64 = f64::MIN;

/// The arguments of one call.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub grid: &'a [usize],
    pub sample_axis: bool,
    pub key: Option<&'a str>,
    pub order: Option<Order>,
    pub layout: Option<Layout>,
    pub allow_missing: bool,
}

pub fn field(grid: &[usize]) -> Call<'_> {
    Call { grid, sample_axis: false, key: None, order: None, layout: None, allow_missing: false }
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

    pub fn raster(self) -> Self {
        Self { layout: Some(Layout::Raster), ..self }
    }

    /// Allows missing values, which come back as [`GAP`].
    pub fn with_gaps(self) -> Self {
        Self { allow_missing: true, ..self }
    }

    pub fn files(self, files: &[PathBuf]) -> Outcome {
        let mut source = ArraySource::new("");
        (source.files, source.key, source.order) = (files.to_vec(), self.key.map(str::to_owned), self.order);
        (source.layout, source.allow_missing) = (self.layout, self.allow_missing);
        let array = read_array(&source, self.grid, self.sample_axis).map_err(|error| error.to_string())?;
        Ok((
            array.shape().to_vec(),
            array.to_vec().unwrap().into_iter().map(|value| if value.is_nan() { GAP } else { value }).collect(),
        ))
    }

    pub fn fixture(self, name: &str) -> Outcome {
        self.files(&[fixture(name)])
    }

    /// Reads `content` from a file called `name`.
    pub fn read(self, name: &str, content: impl AsRef<[u8]>) -> Outcome {
        self.among(name, &[(name, content)])
    }

    /// Reads `name`, which may be a glob, from a folder with these files.
    pub fn among(self, name: &str, files: &[(impl AsRef<Path>, impl AsRef<[u8]>)]) -> Outcome {
        self.files(&[folder_with(files).path().join(name)])
    }
}

pub fn folder_with(files: &[(impl AsRef<Path>, impl AsRef<[u8]>)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    folder
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    std::io::Write::write_all(&mut encoder, bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// What the fixtures hold, on the grid (3, 4): `map` of 100 n + 10 i + j.
pub fn expected(map: impl Fn(f64) -> f64) -> Outcome {
    Ok((vec![2, 3, 4], (0..24).map(|at| map(f64::from(at / 12 * 100 + at / 4 % 3 * 10 + at % 4))).collect()))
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
