//! `cmg evaluate`, `check`, `init` and `completions`.

use approx::assert_relative_eq;

use crate::{Desk, number};

#[test]
fn evaluating_the_optimum_gives_the_solves_costs() {
    let desk = Desk::new();
    desk.run("solve rod.toml --out out", 0);
    let evaluate = "evaluate rod.toml --control out --out out/again --json --set objective.level=0.25";
    let report = desk.run(evaluate, 0).json();
    let costs = desk.array("out/costs.npy", &[2]);
    assert_relative_eq!(desk.array("out/again/costs.npy", &[2])[..], costs[..], max_relative = 1e-6);
    let (low, high) = (costs[0].min(costs[1]), costs[0].max(costs[1]));
    for (field, expected) in [("mean", (low + high) / 2.0), ("max", high), ("cvar", (low + 2.0 * high) / 3.0)] {
        assert_relative_eq!(number(&report, &format!("/cost/{field}")), expected, max_relative = 1e-6);
    }
}

#[test]
fn a_control_may_be_a_text_table() {
    let desk = Desk::new();
    desk.write("off.csv", &"0\n".repeat(33));
    let report = desk.run("evaluate rod.toml --control off.csv --json", 0).json();
    // With no control the state is 0, and the cost is half the integral of sin^2.
    assert_relative_eq!(number(&report, "/cost/mean"), 0.25, max_relative = 1e-12);
    desk.refuses("evaluate rod.toml --control off.csv --set grid.cells=[20]", "21");
}

#[test]
fn check_agrees_with_the_solve() {
    let desk = Desk::new();
    let plan = desk.run("check rod.toml --json", 0).json();
    assert_eq!(plan["unknowns"], desk.run("solve rod.toml --json", 0).json()["unknowns"]);
    assert!(desk.run("check rod.toml", 0).out.contains("1.423 to 2.577"));
    desk.refuses("check rod.toml --set diffusion.formula=xi1", "sample");
}

#[test]
fn every_starter_solves() {
    let desk = Desk::new();
    let listing = desk.run("init --list", 0).out;
    assert_eq!(listing.lines().count(), 9);
    for name in listing.lines().filter_map(|line| line.split_whitespace().next()) {
        desk.run(&format!("init {name}"), 0);
        let sampled = desk.read(&format!("{name}.toml")).contains("\nsamples = ");
        let fewer = if sampled { "--set sampling.samples=12" } else { "" };
        let report = desk.run(&format!("solve {name}.toml --json --out {name} {fewer}"), 0).json();
        assert!(number(&report, "/control_norm") > 0.0, "{name}");
    }
    assert!(desk.read("bounded/report.html").contains("Newton steps"));
    let degrees = desk.array("galerkin/multi_indices.npy", &[35, 4]);
    assert_eq!(degrees.chunks(4).filter(|term| term.iter().sum::<f64>() == 3.0).count(), 20);
}

#[test]
fn init_never_overwrites() {
    let desk = Desk::new();
    desk.run("init", 0);
    assert!(desk.read("problem.toml").contains("samples = 1000"));
    desk.write("samples-file.csv", "mine");
    let before = desk.entries(".");
    desk.refuses("init", "already exists");
    desk.refuses("init rod.toml", "already exists");
    desk.refuses("init cvar --out rod.toml", "already exists");
    desk.refuses("init cvr", "cvar");
    assert_eq!(desk.entries("."), before);
    desk.run("init samples-file", 0);
    assert_eq!(desk.read("samples-file.csv"), "mine");
}

#[test]
fn help_has_examples_and_completions_know_the_options() {
    let desk = Desk::new();
    for command in ["", "solve", "evaluate", "check", "init", "completions"] {
        assert!(desk.run(&format!("{command} --help"), 0).out.contains(&format!("\n  cmg {command}")));
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(desk.run(&format!("completions {shell}"), 0).out.contains("save-samples"));
    }
}
