//! Results over time.

use approx::assert_relative_eq;

use crate::{Desk, number};

/// A closed tank of capacity 2 or 4 that holds 1 at first. Pumping may lower it to 0.25.
const TANK: &str = r#"
grid = { cells = [1], scheme = "finite-volume" }
diffusion = { kind = "formula", formula = 1 }
sampling = { rule = "gauss", points = 2 }
time = { steps = 6, end = 3, initial = 1 }
equation.capacity = "3 + xi1"
boundary.type = "neumann"
control = { type = "actuators", periods = 3, cost = 1e-3, upper = 0 }
actuator = [{ name = "<pump>", at = [0.5], price = 1, lower = [-9, -0.1, -9] }]
sensor = [{ name = "<gauge>", at = [0.5], lower = 0.25 }]
"#;
const OVER_TIME: &str = "--set time={steps=12,end=6} --set objective.target=t*sin(pi*x)";

fn column(table: &str, name: &str) -> Vec<f64> {
    let mut rows = table.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let index = rows.next().unwrap().iter().position(|heading| *heading == name).unwrap();
    rows.map(|row| row[index].parse().unwrap()).collect()
}

#[test]
fn a_result_has_every_step_in_its_arrays_curves_and_pictures() {
    let desk = Desk::new();
    let report = desk.run(&format!("solve rod.toml --out out --json --save-samples {OVER_TIME}"), 0).json();
    let (control, mean) = (desk.array("out/control.npy", &[12, 33]), desk.array("out/state_mean.npy", &[12, 33]));
    let states = desk.array("out/states.npy", &[2, 12, 33]);
    assert_relative_eq!(mean[200], 0.5 * (states[200] + states[396 + 200]), max_relative = 1e-12);
    assert_eq!(column(&desk.read("out/curves.csv"), "time")[..2], [0.5, 1.0]);

    assert!(desk.read("out/solution.pvd").contains(r#"timestep="2.5e0" part="0" file="solution_05.vti""#));
    let (files, fifth) = (desk.entries("out"), control[4 * 33 + 16].to_le_bytes());
    assert!(files["solution_05.vti"].as_ref().unwrap().windows(8).any(|bytes| bytes == fifth));
    let page = desk.read("out/report.html");
    assert!(page.contains(r#"type="range" max="11""#) && page.contains("t = 2.5"));

    let again = desk.run(&format!("evaluate rod.toml --control out --json --out out/again {OVER_TIME}"), 0).json();
    assert_relative_eq!(number(&again, "/control_norm"), number(&report, "/control_norm"), max_relative = 1e-12);
    desk.refuses(&format!("evaluate rod.toml --control out {OVER_TIME} --set time.steps=6"), "6 time steps");
    let warm = desk.run(&format!("solve rod.toml --initial out --json {OVER_TIME}"), 0).json();
    assert_eq!(warm["iterations"]["linear"], 0);
    assert!(desk.run(&format!("check rod.toml {OVER_TIME} --out inputs"), 0).out.contains("12 steps to t = 6"));

    desk.run("solve rod.toml --out out", 0);
    assert!(!desk.entries("out").keys().any(|name| name.starts_with("solution_") || name == "curves.csv"));
}

#[test]
fn a_long_horizon_keeps_the_page_and_the_folder_small() {
    let desk = Desk::new();
    desk.run("solve rod.toml --out out --set grid.cells=[4,3,3] --set time={steps=2000,end=1}", 0);
    assert!(desk.read("out/report.html").len() < 4_000_000);
    assert_eq!(desk.read("out/solution.pvd").matches("<DataSet").count(), 500);
    assert!(desk.path("out/solution_2000.vti").exists());
}

#[test]
fn a_schedule_is_a_table_that_an_evaluation_reads_back() {
    let desk = Desk::new();
    desk.write("tank.toml", TANK);
    desk.run("solve tank.toml --out out", 0);
    let (rates, sensors) = (desk.read("out/rates.csv"), desk.read("out/sensors.csv"));
    assert_eq!(column(&rates, "start"), [0.0, 1.0, 2.0]);
    assert_relative_eq!(column(&rates, "rate")[..], [-0.7, -0.1, -0.7], max_relative = 1e-6);
    assert_relative_eq!(column(&sensors, "highest")[1], 0.825, max_relative = 1e-6);
    assert_relative_eq!(desk.array("out/readings.npy", &[2, 6, 1])[5], 0.25, max_relative = 1e-6);
    let page = desk.read("out/report.html");
    assert!(page.contains("Sensor &lt;gauge&gt;") && !page.contains("<gauge>") && !page.contains("<pump>"));

    desk.write("turned.csv", "name,start,rate\n<pump>,2,-0.7\n<pump>,0,-0.7\n<pump>,1,-0.1\n");
    desk.write("steady.csv", "name,rate\n<pump>,-0.5\n");
    for control in ["out", "out/rates.csv", "turned.csv", "steady.csv"] {
        let report = desk.run(&format!("evaluate tank.toml --control {control} --json"), 0).json();
        assert_relative_eq!(number(&report, "/sensors/0/worst"), 0.25, max_relative = 1e-6);
    }
    desk.write("late.csv", "name,start,rate\n<pump>,0.5,-1\n");
    desk.refuses("evaluate tank.toml --control late.csv", "no period starts at 0.5");
    desk.run("tradeoff tank.toml --out sweep", 0);
    assert!(desk.read("sweep/tradeoff.csv").contains("<pump> until 3"));
}

#[test]
fn a_check_shows_the_start_the_capacity_and_the_surroundings() {
    let desk = Desk::new();
    desk.write("tank.toml", TANK);
    let robin = "--set boundary={type='robin',coefficient='4*exp(xi1)',value='80*exp(xi1)'}";
    let printed = desk.run(&format!("check tank.toml --set equation.capacity=7 {robin}"), 0).out;
    let words = printed.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(words.contains("(Robin) with 20 ") && words.contains("initial state 1 capacity 7"), "{printed}");
}
