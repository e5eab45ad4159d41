//! How fast array files are read from the page cache, on one thread.

use std::fs::{self, File};
use std::hint::black_box;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use collective_mg::Array;
use collective_mg::io::{ArraySource, read_array, write_npy};
use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};

const GRID: [usize; 2] = [64, 64];
const SAMPLE_LEN: usize = GRID[0] * GRID[1];
/// As `f64`, 100 MB.
const BINARY_SAMPLES: usize = 3052;
const TEXT_SAMPLES: usize = 500;

/// A file's name, its grid, and how to write it.
type TextFile<'a> = (&'a str, &'a [usize], &'a dyn Fn() -> String);

/// Irregular values over four decades, like permeabilities.
fn values(samples: usize) -> Vec<f64> {
    (0..samples * SAMPLE_LEN).map(|index| (4.6 * (index as f64).powi(2).sin()).exp()).collect()
}

fn open(path: &Path, grid: &[usize]) -> Array {
    read_array(&ArraySource::new(path), grid, true).unwrap()
}

fn binary(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("k.npy");
    let values = values(BINARY_SAMPLES);
    write_npy(&mut File::create(&path).unwrap(), &[BINARY_SAMPLES, GRID[0], GRID[1]], &values).unwrap();
    let mut target = values.clone();

    let mut group = criterion.benchmark_group("npy");
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::BytesDecimal(size_of_val(&values[..]) as u64));
    group.bench_function("baseline: plain read plus one copy", |bencher| {
        // The reads that `cat` makes.
        let mut buffer = vec![0; 128 << 10];
        bencher.iter(|| {
            let mut file = File::open(&path).unwrap();
            while file.read(&mut buffer).unwrap() > 0 {}
            black_box(&mut target).copy_from_slice(&values);
        });
    });
    group.bench_function("sample by sample", |bencher| {
        bencher.iter(|| {
            let array = open(&path, &GRID);
            for (index, sample) in black_box(&mut target).chunks_mut(SAMPLE_LEN).enumerate() {
                array.read(index * SAMPLE_LEN, sample).unwrap();
            }
        });
    });
    group.bench_function("baseline: plain read into new memory", |bencher| bencher.iter(|| fs::read(&path).unwrap()));
    group.bench_function("into new memory", |bencher| bencher.iter(|| open(&path, &GRID).to_vec().unwrap()));
    group.finish();
}

fn text(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().unwrap();
    let values = values(TEXT_SAMPLES);
    let rows = |width: usize, separator: &str, spell: fn(&f64) -> String| -> String {
        values.chunks(width).map(|row| row.iter().map(spell).collect::<Vec<_>>().join(separator) + "\n").collect()
    };
    let full = |value: &f64| format!("{value:.18e}");
    let short = |value: &f64| format!("{value:.4}");
    let padded = |value: &f64| format!("{value:10.4}");
    let comma = |value: &f64| format!("{value:.4}").replace('.', ",");
    let digit = |value: &f64| u8::from(*value > 1.0).to_string();
    let fortran = |value: &f64| format!("{value:.6e}").replace('e', "D");
    let block = [GRID[0], GRID[1], TEXT_SAMPLES];
    let files: [TextFile; 9] = [
        ("19-digits.txt", &GRID, &|| rows(SAMPLE_LEN, " ", full)),
        ("4-decimals.csv", &GRID, &|| rows(SAMPLE_LEN, ",", short)),
        ("sample-per-column.csv", &GRID, &|| rows(TEXT_SAMPLES, ",", short)),
        ("one-row.csv", &block, &|| rows(values.len(), ",", short)),
        ("decimal-commas.csv", &GRID, &|| rows(SAMPLE_LEN, ";", comma)),
        ("single-digits.csv", &GRID, &|| rows(SAMPLE_LEN, ",", digit)),
        ("fortran-exponents.dat", &GRID, &|| rows(SAMPLE_LEN, " ", fortran)),
        ("eclipse.inc", &block, &|| format!("PERMX\n{}/\n", rows(8, "", padded))),
        ("realisations.gslib", &GRID, &|| format!("title\n1\nk\n{}", rows(1, "", padded))),
    ];
    let mut group = criterion.benchmark_group("text");
    group.sampling_mode(SamplingMode::Flat);
    for (name, grid, content) in files {
        let (path, content) = (folder.path().join(name), content());
        fs::write(&path, &content).unwrap();
        group.throughput(Throughput::BytesDecimal(content.len() as u64));
        group.bench_function(name, |bencher| bencher.iter(|| open(&path, grid)));
    }
    group.finish();
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_millis(1500));
    targets = binary, text
}
criterion_main!(benches);
