//! Seeded mutations of valid files: a reader may refuse them, but must not panic or return a wrong shape.
//!
//! There is one test for each parser. `CMG_FUZZ_SECONDS` makes it run for that long, and `CMG_FUZZ_SEED` picks other
//! mutations. `CMG_FUZZ_FOLDER` keeps the input in a known place, where it outlives a crash or a hang.

use std::io::{Cursor, Read, Write};
use std::time::Instant;
use std::{env, fs, panic};

use collective_mg::io::ProblemFile;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::support::*;
use crate::{containers, rasters};

const SHORT_RUN: usize = 500;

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
    "\nBOX\n",
    "\nSKIP\n",
    "\nINCLUDE\nk /\n",
    "\nOPEN/CLOSE k\n",
    "\nCONSTANT 1\n",
    "\n# shape 2x3\n",
    "\nnodata 2\n",
    "\n\n",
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

struct Run {
    random: Random,
    start: Instant,
    seconds: u64,
    tried: usize,
    accepted: usize,
}

impl Run {
    fn new() -> Self {
        let setting = |name| env::var(name).map_or(0, |text| text.parse::<u64>().expect("a whole number"));
        let (seconds, random) = (setting("CMG_FUZZ_SECONDS"), Random(setting("CMG_FUZZ_SEED")));
        Self { random, start: Instant::now(), seconds, tried: 0, accepted: 0 }
    }

    fn goes_on(&self) -> bool {
        self.tried < SHORT_RUN || self.start.elapsed().as_secs() < self.seconds
    }

    fn count(&mut self, is_accepted: bool) {
        self.tried += 1;
        self.accepted += usize::from(is_accepted);
    }

    fn finish(self, name: &str) {
        println!("{name}: {} mutations, {} accepted", self.tried, self.accepted);
        assert!(0 < self.accepted && self.accepted < self.tried, "the mutations should reach both outcomes");
    }
}

fn fuzz(name: &str, seeds: &[(impl AsRef<[u8]>, Call)]) {
    fuzz_packed(name, seeds, <[u8]>::to_vec);
}

/// `pack` makes a file of each mutated seed.
fn fuzz_packed(name: &str, seeds: &[(impl AsRef<[u8]>, Call)], mut pack: impl FnMut(&[u8]) -> Vec<u8>) {
    let folder = tempfile::tempdir_in(env::var_os("CMG_FUZZ_FOLDER").map_or_else(env::temp_dir, Into::into)).unwrap();
    let mut run = Run::new();
    while run.goes_on() {
        let random = &mut run.random;
        let (seed, call) = &seeds[random.below(seeds.len())];
        let mut bytes = seed.as_ref().to_vec();
        for _ in 0..=random.choose(&[0, 0, 1, 2, 8]) {
            let len = bytes.len();
            mutate(&mut bytes, random);
            // Binary formats are full of offsets, so that a change of length mostly breaks them at once.
            if bytes.len() != len && bytes.contains(&0) && len > 200 && random.below(4) > 0 {
                bytes = seed.as_ref().to_vec();
                let at = random.below(bytes.len());
                bytes[at] ^= 1 << random.below(8);
            }
        }
        let path = [folder.path().join(random.choose(&[name, "k"]))];
        fs::write(&path[0], pack(&bytes)).unwrap();
        let call = Call { allow_missing: random.below(2) == 0, ..*call };
        let outcome = panic::catch_unwind(|| call.files(&path));
        fs::remove_file(&path[0]).unwrap();
        let outcome = outcome.unwrap_or_else(|_| panic!("on b\"{}\"", bytes.escape_ascii()));
        run.count(outcome.is_ok());
        if let Ok((shape, values)) = outcome {
            assert!(shape == call.grid || (call.sample_axis && shape[1..] == *call.grid), "{}", bytes.escape_ascii());
            assert!(!values.is_empty());
        }
    }
    run.finish(name);
}

#[test]
fn tables() {
    let calls =
        [field(&[2, 3]), samples(&[3]), samples(&[2]), samples(&[1]), samples(&[3, 2]), samples(&[3, 1, 2]).raster()];
    let others = ["1,5\n2,5\n3,5\n", "k\n1.5\n2\n", "real_name,k1,k2\n0,,1.5\nbase,2,\n", crate::tables::STACKED];
    let texts = crate::tables::SPELLINGS.iter().chain(&others);
    fuzz("k.csv", &texts.flat_map(|&text| calls.map(|call| (text, call))).collect::<Vec<_>>());
}

#[test]
fn modflow() {
    let calls = [samples(&[3, 2]).raster(), field(&[3, 1, 2]).raster()];
    fuzz("k.ref", &rasters::ARRAYS.iter().flat_map(|&text| calls.map(|call| (text, call))).collect::<Vec<_>>());
}

#[test]
fn esri() {
    fuzz("k.asc", &[(rasters::ESRI, samples(&[3, 2])), (rasters::ESRI, field(&[3, 1, 2]).raster())]);
}

#[test]
fn eclipse() {
    let mut seeds = crate::eclipse::OPERATIONS.map(|(text, _)| (text, field(&[3, 2, 2]).key("PERMX"))).to_vec();
    seeds.push((crate::eclipse::DECK, field(&[3, 2]).key("PERMX")));
    seeds.push(("PATHS\n'A' '.' /\n/\nPERMX\n2*0,5 1, 3*2 /\n", samples(&[6])));
    fuzz("k.inc", &seeds);
}

#[test]
fn gslib() {
    let call = samples(&[2, 2]);
    let seeds = [
        (crate::gslib::TWO_VARIABLES, call.key("perm")),
        (crate::gslib::PLACED, call),
        (crate::gslib::BY_COLUMN, call.key("k")),
        ("2 2 1\n3\ni\nj\nk\n1 1 1\n2 2 3\n2 1 4\n", call),
        ("grid (2x1x1)\n1\nk\n1,5\n2\n", field(&[2])),
    ];
    fuzz("k.gslib", &seeds);
}

/// The fixtures whose names end in one of `endings`.
fn fixtures(endings: &[&str]) -> Vec<(Vec<u8>, Call<'static>)> {
    let call = samples(&[3, 4]);
    let plain = ["c_order.npy", "fortran_order.npy", "version_3.npy", "one.npz", "one.mat"].map(|name| (name, call));
    let keyed = [("types.npz", "big_f2"), ("types.mat", "i2"), ("struct.mat", "after"), ("struct_plain.mat", "k")];
    let keyed = keyed.into_iter().chain(containers::FIXTURES).map(|(name, key)| (name, call.key(key)));
    let chosen = plain.into_iter().chain(keyed).filter(|(name, _)| endings.iter().any(|ending| name.ends_with(ending)));
    chosen.map(|(name, call)| (fs::read(fixture(name)).unwrap(), call)).collect()
}

#[test]
fn numpy_and_gzip() {
    let mut seeds = fixtures(&[".npy", ".npz"]);
    seeds.push((gzip(&seeds[0].0), seeds[0].1));
    fuzz("k.npy", &seeds);
}

#[test]
fn matlab() {
    fuzz("k.mat", &fixtures(&[".mat"]));
}

#[test]
fn hdf5() {
    fuzz("k.h5", &fixtures(&[".h5"]));
}

#[test]
fn netcdf() {
    fuzz("k.nc", &fixtures(&[".nc"]));
}

#[test]
fn workbooks() {
    fuzz("k.xlsx", &fixtures(&[".xlsx"]));
}

/// A change within an archive only breaks a checksum, so this mutates a sheet's XML and packs it again.
#[test]
fn sheets() {
    let book = fs::read(fixture("book.xlsx")).unwrap();
    let mut archive = ZipArchive::new(Cursor::new(book)).unwrap();
    let (part, mut sheet) = ("xl/worksheets/sheet2.xml", Vec::new());
    archive.by_name(part).unwrap().read_to_end(&mut sheet).unwrap();
    fuzz_packed("k.xlsx", &[(sheet, samples(&[3, 4]).key("stacked"))], |sheet| {
        let mut book = ZipWriter::new(Cursor::new(Vec::new()));
        for index in 0..archive.len() {
            let other = archive.by_index_raw(index).unwrap();
            if other.name_raw() != part.as_bytes() {
                book.raw_copy_file(other).unwrap();
            }
        }
        book.start_file(part, SimpleFileOptions::default().compression_method(CompressionMethod::Stored)).unwrap();
        book.write_all(sheet).unwrap();
        book.finish().unwrap().into_inner()
    });
}

#[test]
fn devices() {
    const PROBLEM: &str = "grid.cells = [4, 4]\ndiffusion = { kind = 'formula', formula = 1 }\n\
                           control.type = 'actuators'\nactuator = { file = 'wells.csv', price = 1 }";
    const TABLES: [&str; 3] = [
        "name,x,y,lower,remark\n'=A,0.5,0.5,-1,\"old,\n\"\"rusty\"\"\"\n#2,0.25,0.5,NA,\n",
        "Wells\r\n;X [m];Y;to_y;Shape\r\n;m;m;m;\r\nfär;0,5;0,5;0,75;\r\nB;;;;x*y\r\n;;;;\r\n",
        "# well x (m) y\nA 0.5 0.5 # new\n# B 1 1\n",
    ];
    let (mut run, folder) = (Run::new(), tempfile::tempdir().unwrap());
    while run.goes_on() {
        let mut bytes = run.random.choose(&TABLES).as_bytes().to_vec();
        (0..=run.random.choose(&[0, 0, 1, 2, 8])).for_each(|_| mutate(&mut bytes, &mut run.random));
        fs::write(folder.path().join("wells.csv"), &bytes).unwrap();
        let outcome = panic::catch_unwind(|| ProblemFile::parse(PROBLEM, folder.path(), &[]).is_ok());
        run.count(outcome.unwrap_or_else(|_| panic!("on b\"{}\"", bytes.escape_ascii())));
    }
    run.finish("wells.csv");
}
