//! The `cmg` command, run as a user runs it.

#![cfg(feature = "cli")]

mod actuators;
mod answer;
mod bench;
mod commands;
mod drivers;
mod factors;
mod folder;
mod grids;
mod inputs;
#[cfg(feature = "mpi")]
mod mpi;
mod page;
mod ranks;
mod solve;
mod stored;
mod time;

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use assert_cmd::Command;
use collective_mg::io::{ArraySource, read_array};
use serde_json::Value;
use tempfile::TempDir;

/// A rod of 32 cells with a random constant coefficient, whose discrete solution has a closed form.
const ROD: &str = r#"
[grid]
cells = [32]
[diffusion]
kind = "formula"
formula = "2 + xi1"
[sampling]
rule = "gauss"
points = 2
distribution = "uniform"
[objective]
target = "sin(pi*x)"
[control]
cost = 1e-3
"#;

/// Overrides that make [`ROD`] a problem for which one iteration is too few.
const TOO_FEW_ITERATIONS: &str = "--set grid.cells=[48,48] --set solver.max_iterations=1 --set solver.fallback=false";

/// A temporary working directory that holds `rod.toml`.
struct Desk(TempDir);

struct Printed {
    out: String,
    err: String,
}

impl Printed {
    /// Runs `command`, which must exit with `code`.
    #[track_caller]
    fn by(command: std::process::Command, code: i32) -> Self {
        let finished = Command::from_std(command).assert().code(code);
        let text = |bytes: &[u8]| String::from_utf8(bytes.into()).unwrap();
        Self { out: text(&finished.get_output().stdout), err: text(&finished.get_output().stderr) }
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.out).expect("standard output is one JSON object")
    }
}

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("rod.toml", ROD);
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn array(&self, name: &str, shape: &[usize]) -> Vec<f64> {
        read_array(&ArraySource::new(self.path(name)), shape, false).unwrap().to_vec().unwrap()
    }

    /// Every entry of a folder, with the bytes of those that are files.
    fn entries(&self, folder: &str) -> BTreeMap<String, Option<Vec<u8>>> {
        let entries = fs::read_dir(self.path(folder)).unwrap().map(Result::unwrap);
        entries.map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).ok())).collect()
    }

    fn command(&self, arguments: &str) -> std::process::Command {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_cmg"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    /// Runs `cmg`, which must exit with `code`.
    #[track_caller]
    fn run(&self, arguments: &str, code: i32) -> Printed {
        Printed::by(self.command(arguments), code)
    }

    /// Runs `cmg`, which must refuse with a message that holds `words`, and print nothing else.
    #[track_caller]
    fn refuses(&self, arguments: &str, words: &str) {
        let printed = self.run(arguments, 2);
        assert!(printed.err.starts_with("error: ") && printed.err.contains(words), "{}", printed.err);
        assert_eq!(printed.out, "");
    }
}

fn number(report: &Value, pointer: &str) -> f64 {
    report.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("no number at {pointer} in {report}"))
}
