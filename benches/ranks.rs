//! Two MPI ranks of one thread against one, on 128 x 128 cells with 512 samples. It needs Open MPI and two cores.
//!
//! `cargo bench --features mpi --bench ranks`

use std::process::Command;

use serde_json::Value;

/// One rank to a core, on this host alone.
const LAUNCHER_OPTIONS: &str = "--allow-run-as-root --bind-to core --mca plm isolated --mca pml ob1 \
    --mca btl self,vader --mca osc sm --mca oob_tcp_if_include lo";
const SOLVE: &str = "solve examples/thousand-samples.toml --json --quiet --threads 1 \
    --set grid.cells=[128,128] --set sampling.samples=512";
const ROUNDS: usize = 5;

fn solve(ranks: usize, tolerance: f64) -> Value {
    let mut command = Command::new("mpirun");
    command.current_dir(env!("CARGO_MANIFEST_DIR")).args(LAUNCHER_OPTIONS.split_whitespace());
    command.args(["-n", &ranks.to_string(), env!("CARGO_BIN_EXE_cmg")]).args(SOLVE.split_whitespace());
    let output = command.args(["--set", &format!("solver.tolerance={tolerance:e}")]).output().expect("mpirun starts");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).expect("the report is JSON")
}

fn figure(report: &Value, pointer: &str) -> f64 {
    report.pointer(pointer).and_then(Value::as_f64).unwrap_or(0.0)
}

fn seconds(report: &Value) -> f64 {
    figure(report, "/seconds/setup") + figure(report, "/seconds/solve")
}

fn main() {
    // Taking turns lets a drifting machine slow both alike.
    let rounds: Vec<_> = (0..ROUNDS).map(|_| [1, 2].map(|ranks| solve(ranks, 1e-9))).collect();
    let [one, two] = [0, 1].map(|column| {
        let mut reports: Vec<_> = rounds.iter().map(|round| &round[column]).collect();
        reports.sort_by(|a, b| seconds(a).total_cmp(&seconds(b)));
        reports[ROUNDS / 2]
    });
    println!("ranks  setup s  solve s  in sums s  iterations  MB per rank   (the median of {ROUNDS} runs)");
    for report in [one, two] {
        let [ranks, setup, solve, sums, iterations, bytes] = [
            "ranks",
            "seconds/setup",
            "seconds/solve",
            "communication/seconds",
            "iterations/linear",
            "peak_memory_bytes",
        ]
        .map(|field| figure(report, &format!("/{field}")));
        println!("{ranks:5} {setup:8.3} {solve:8.3} {sums:10.3} {iterations:11} {:12.0}", bytes / 1e6);
    }
    println!("speed-up {:.2}", seconds(one) / seconds(two));

    // What a looser solve leaves out is the traffic of iterations alone.
    let loose = solve(2, 1e-4);
    let [iterations, sums, bytes] = ["/iterations/linear", "/communication/sums", "/communication/bytes"]
        .map(|pointer| figure(two, pointer) - figure(&loose, pointer));
    println!("per iteration: {:.0} sums of {:.2} MB together", sums / iterations, bytes / iterations / 1e6);
    let [sums, bytes] = ["/communication/sums", "/communication/bytes"].map(|pointer| figure(two, pointer));
    println!("in all: {sums} sums of {:.2} MB together", bytes / 1e6);
}
