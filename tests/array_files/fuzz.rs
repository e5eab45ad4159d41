//! Seeded mutations of valid files: a reader may refuse them, but must not panic or return a wrong shape.
//!
//! `CMG_FUZZ_SECONDS` makes each test run for that long, and `CMG_FUZZ_SEED` picks other mutations.

use std::time::Instant;
use std::{env, fs, panic};

use crate::support::*;
use crate::{eclipse, gslib, tables};

const SHORT_RUN: usize = 1500;

const PIECES: &[&str] = &[
    "\n",
    "\r",
    ",",
    ";",
    "\t",
    " ",
    "\"",
    "'",
    "/",
    "--",
    "*",
    "#",
    " # ",
    ".",
    "-",
    "e",
    "D",
    "0",
    "1",
    "é",
    "\u{a0}",
    "\u{2212}",
    "NaN",
    "x",
    "(",
    ")",
    "\0",
    "4294967296",
    "18446744073709551615",
    "1e999",
    "\nPERMX\n",
    "\nCOPY\n",
    "Total",
];

fn mutate(bytes: &mut Vec<u8>, random: &mut Random) {
    let at = random.below(bytes.len() + 1);
    let end = bytes.len().min(at + 1 + random.below(12));
    match random.below(7) {
        0 => drop(bytes.drain(at..end)),
        1 => drop(bytes.splice(at..at, bytes[at..end].repeat(1 + random.below(3)))),
        2 if random.below(4) == 0 => bytes.truncate(at),
        2 | 3 if at < end => bytes[at] = random.below(256) as u8,
        4 => bytes[at..end.min(at + 4)].fill(random.choose(&[0, 0x7f, 0xff])),
        5 => bytes[at..end].iter_mut().zip(random.choose(PIECES).bytes()).for_each(|(byte, new)| *byte = new),
        _ => drop(bytes.splice(at..at, random.choose(PIECES).bytes())),
    }
}

fn fuzz(name: &str, seeds: &[(impl AsRef<[u8]>, Call)]) {
    let setting = |name| env::var(name).map_or(0, |text| text.parse::<u64>().expect("a whole number"));
    let (seconds, mut random) = (setting("CMG_FUZZ_SECONDS"), Random(setting("CMG_FUZZ_SEED")));
    let folder = tempfile::tempdir().unwrap();
    let (start, mut runs, mut accepted) = (Instant::now(), 0, 0);
    while runs < SHORT_RUN || start.elapsed().as_secs() < seconds {
        let (seed, call) = &seeds[random.below(seeds.len())];
        let mut bytes = seed.as_ref().to_vec();
        for _ in 0..=random.choose(&[0, 0, 1, 2, 8]) {
            mutate(&mut bytes, &mut random);
        }
        let path = [folder.path().join(random.choose(&[name, "k"]))];
        fs::write(&path[0], &bytes).unwrap();
        let outcome = panic::catch_unwind(|| call.files(&path));
        fs::remove_file(&path[0]).unwrap();
        if let Ok((shape, values)) = outcome.unwrap_or_else(|_| panic!("on b\"{}\"", bytes.escape_ascii())) {
            assert!(shape == call.grid || (call.sample_axis && shape[1..] == *call.grid), "{}", bytes.escape_ascii());
            assert!(!values.is_empty());
            accepted += 1;
        }
        runs += 1;
    }
    println!("{name}: {runs} mutations, {accepted} accepted");
    assert!(0 < accepted && accepted < runs, "the mutations should reach both outcomes");
}

#[test]
fn tables() {
    let calls = [field(&[2, 3]), samples(&[3]), samples(&[2]), samples(&[1])];
    let texts = tables::SPELLINGS.iter().chain(&["1,5\n2,5\n3,5\n", "k\n1.5\n2\n"]);
    fuzz("k.csv", &texts.flat_map(|text| calls.map(|call| (text, call))).collect::<Vec<_>>());
}

#[test]
fn eclipse() {
    fuzz("k.inc", &[(eclipse::DECK, field(&[3, 2]).key("PERMX")), ("PERMX\n2*0,5 1, 3*2 /\n", samples(&[6]))]);
}

#[test]
fn gslib() {
    let one_variable = "grid (2x1x1)\n1\nk\n1,5\n2\n";
    fuzz("k.gslib", &[(gslib::TWO_VARIABLES, samples(&[2, 2]).key("perm")), (one_variable, field(&[2]))]);
}

#[test]
fn binary() {
    let call = samples(&[3, 4]);
    let plain = ["c_order.npy", "fortran_order.npy", "version_3.npy", "one.npz", "one.mat"].map(|name| (name, call));
    let compressed = [("types.npz", call.key("big_f2")), ("types.mat", call.key("i2"))];
    let seeds = plain.into_iter().chain(compressed).map(|(name, call)| (fs::read(fixture(name)).unwrap(), call));
    fuzz("k.npy", &seeds.collect::<Vec<_>>());
}
