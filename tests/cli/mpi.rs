//! `mpirun -n K cmg ...` with Open MPI.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::drivers::{DRIVERS, FROM_FILE, assert_same_array, assert_same_work};
use crate::{Desk, Printed, number};

/// These keep the job on this host, let it have more ranks than cores, and end it if it hangs.
const LAUNCHER_OPTIONS: &str = "--allow-run-as-root --mca plm isolated --mca pml ob1 --mca btl self,vader \
    --mca osc sm --mca oob_tcp_if_include lo --oversubscribe --bind-to none --mca mpi_yield_when_idle 1 --timeout 300";

impl Desk {
    /// The values of a result's array, whatever its shape.
    fn values(&self, name: &str) -> Vec<f64> {
        let bytes = fs::read(self.path(name)).unwrap();
        let header = 10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]]));
        bytes[header..].as_chunks().0.iter().copied().map(f64::from_le_bytes).collect()
    }

    /// Launches groups of ranks, each in its own folder and with its own arguments. The job must exit with `code`.
    #[track_caller]
    fn launch_each(&self, groups: &[(usize, &str, &str)], code: i32) -> Printed {
        let mut command = Command::new("mpirun");
        command.current_dir(self.path(".")).args(LAUNCHER_OPTIONS.split_whitespace());
        // Launchers that share a folder for their sessions race to create and remove it.
        let session = tempfile::tempdir().unwrap();
        command.env("TMPDIR", session.path());
        for (index, (ranks, folder, arguments)) in groups.iter().enumerate() {
            command.args((index > 0).then_some(":")).args(["-n", &ranks.to_string(), "-wdir"]).arg(self.path(folder));
            command.arg(env!("CARGO_BIN_EXE_cmg")).args(arguments.split_whitespace());
        }
        Printed::by(command, code)
    }

    #[track_caller]
    fn launch(&self, ranks: usize, arguments: &str, code: i32) -> Printed {
        self.launch_each(&[(ranks, ".", arguments)], code)
    }
}

#[track_caller]
fn assert_refused_once(printed: &Printed, words: &str) {
    let errors: Vec<_> = printed.err.lines().filter(|line| line.starts_with("error: ")).collect();
    assert!(matches!(errors[..], [error] if error.contains(words)), "{}", printed.err);
    assert!(printed.out.is_empty() && !printed.err.contains("MPI_ABORT"), "{}", printed.err);
}

fn set(overrides: &str) -> String {
    overrides.split_whitespace().map(|assignment| format!(" --set {assignment}")).collect()
}

fn work(report: &Value) -> [usize; 2] {
    ["/iterations/newton", "/iterations/linear"].map(|pointer| number(report, pointer) as usize)
}

#[test]
fn every_driver_gives_the_answer_of_one_process() {
    let desk = Desk::with_plate();
    for (index, (driver, overrides)) in DRIVERS.iter().copied().enumerate() {
        let solve = format!("solve plate.toml --json{} --out", set(overrides));
        let alone = desk.run(&format!("{solve} alone"), 0).json();
        for ranks in if index == 0 { 1 } else { 2 }..=3 {
            let context = format!("{driver} on {ranks} ranks");
            let printed = desk.launch(ranks, &format!("{solve} split"), 0);
            let report = printed.json();
            assert_eq!((&report["ranks"], printed.err.matches("solved in").count()), (&ranks.into(), 1), "{context}");
            assert_same_work(work(&report), work(&alone), &context);
            for name in ["control", "state_std", "costs"] {
                let [found, wanted] = ["split", "alone"].map(|out| desk.values(&format!("{out}/{name}.npy")));
                assert_same_array(&found, &wanted, &context);
            }
        }
    }
}

#[test]
fn an_evaluation_is_that_of_one_process() {
    let desk = Desk::with_plate();
    desk.run("solve plate.toml --out out", 0);
    for samples in [2, 301] {
        let evaluate = format!("evaluate plate.toml --control out --json --set sampling.samples={samples}");
        let costs = |report: Value| {
            ["mean", "std", "max", "var", "cvar"].map(|name| number(&report["cost"], &format!("/{name}")))
        };
        assert_same_array(&costs(desk.launch(3, &evaluate, 0).json()), &costs(desk.run(&evaluate, 0).json()), "costs");
    }
}

#[test]
fn a_missed_tolerance_exits_1() {
    let printed = Desk::new().launch(2, &format!("solve rod.toml --json {}", crate::TOO_FEW_ITERATIONS), 1);
    assert_eq!(printed.json()["status"], "max-iterations");
}

#[test]
fn bad_input_on_one_rank_ends_all_with_its_message() {
    let desk = Desk::with_plate();
    assert_refused_once(&desk.launch(3, "solve plate.toml --json --out plate.toml/out", 2), "not a folder");
    assert_refused_once(&desk.launch(2, "solve plate.toml --json --sett", 2), "--sett");
    desk.write_fields(|sample, cell| if (sample, cell) == (4, 47) { f64::NAN } else { 1.0 });
    assert_refused_once(&desk.launch(3, &format!("solve plate.toml --json{}", set(FROM_FILE)), 2), "sample 4");

    fs::create_dir(desk.path("elsewhere")).unwrap();
    let apart = [(2, ".", "solve plate.toml --json"), (1, "elsewhere", "solve plate.toml --json")];
    assert_refused_once(&desk.launch_each(&apart, 2), "plate.toml");
    desk.write("elsewhere/plate.toml", &desk.read("plate.toml").replace("2*pi", "3*pi"));
    assert_refused_once(&desk.launch_each(&apart, 2), "rank 2: has another problem");
    let unlike = [(1, ".", "solve plate.toml"), (1, ".", "check plate.toml")];
    assert_refused_once(&desk.launch_each(&unlike, 2), "rank 1: has another problem");
}

#[test]
fn a_rank_reads_only_its_own_samples() {
    let (first, second) = (Desk::with_plate(), Desk::with_plate());
    let solve = format!("solve plate.toml --json{}", set(FROM_FILE));
    let field = |sample: usize, cell: usize| (1 + sample + cell % 2) as f64;
    first.write_fields(field);
    let alone = first.run(&solve, 0).json();
    first.write_fields(|sample, cell| if sample < 3 { field(sample, cell) } else { f64::NAN });
    second.write_fields(|sample, cell| if sample >= 3 { field(sample, cell) } else { f64::NAN });
    let split = first.launch_each(&[(1, ".", &solve), (1, second.path(".").to_str().unwrap(), &solve)], 0).json();
    assert_same_array(&[number(&split, "/objective")], &[number(&alone, "/objective")], "objective");
}

#[test]
fn a_rank_opens_only_its_own_files_of_a_list() {
    let (first, second) = (Desk::new(), Desk::new());
    let solve = r#"solve rod.toml --json --set sampling= --set diffusion={kind="samples",file=["a.csv","b.csv"]}"#;
    first.write("a.csv", &"1.5\n".repeat(32));
    second.write("b.csv", &"2.5\n".repeat(32));
    let split = first.launch_each(&[(1, ".", solve), (1, second.path(".").to_str().unwrap(), solve)], 0).json();
    assert_refused_once(&first.launch(2, solve, 2), "b.csv");
    first.write("b.csv", &second.read("b.csv"));
    let alone = first.run(solve, 0).json();
    assert_same_array(&[number(&split, "/objective")], &[number(&alone, "/objective")], "objective");
}
