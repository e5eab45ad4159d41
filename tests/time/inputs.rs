//! Data that change in time, in every form that they may take.

use std::fs::{self, File};

use collective_mg::io::write_npy;
use tempfile::TempDir;

use crate::{assert_near, read, solve};

/// Four nodes, two samples and three steps, which end at 1, 2 and 3.
const ROD: &str = r#"
grid.cells = [3]
diffusion = { kind = "samples", values = [[1, 1, 1], [2, 2, 3]] }
time = { steps = 3, end = 3 }
boundary = { type = "neumann" }
objective.target = 1
control.cost = 1e-2
"#;
const THREE_SAMPLES: &str = "diffusion.values=[[1,1,1],[2,2,3],[4,4,4]]";

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A file's path, as an override has it.
    fn path(&self, name: &str) -> String {
        format!("'{}'", self.0.path().join(name).display())
    }

    fn text(&self, name: &str, text: &str) -> String {
        fs::write(self.0.path().join(name), text).unwrap();
        self.path(name)
    }

    /// An array with one of `levels` in each field.
    fn array(&self, name: &str, leading: &[usize], levels: &[f64]) -> String {
        let values: Vec<f64> = levels.iter().flat_map(|&level| [level; 4]).collect();
        write_npy(&mut File::create(self.0.path().join(name)).unwrap(), &[leading, &[4]].concat(), &values).unwrap();
        self.path(name)
    }
}

#[track_caller]
fn assert_same(overrides: &str, plain: &str) {
    assert_near(&solve(ROD, overrides).control, &solve(ROD, plain).control, 1e-8, overrides);
}

#[track_caller]
fn assert_refused(overrides: &str, words: &[&str]) {
    let message = read(ROD, overrides).unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn an_array_may_have_an_axis_of_steps() {
    let folder = Folder::new();
    let whole = folder.array("steps.npy", &[3], &[0.1, 0.2, 0.3]);
    (1..=3).for_each(|step| drop(folder.array(&format!("step{step}_.npy"), &[], &[0.1 * f64::from(step)])));
    let table = folder.text("steps.csv", "0.1,0.1,0.1,0.1\n0.2,0.2,0.2,0.2\n0.3,0.3,0.3,0.3\n");
    for key in ["objective.target", "equation.source", "boundary.value", "control.upper"] {
        for file in [&whole, &folder.path("step*_.npy"), &table] {
            assert_same(&format!("{key}={{file={file}}}"), &format!("{key}=0.1*t"));
        }
    }
    let inputs = read(ROD, &format!("equation.source={{file={whole}}}")).unwrap().problem.inputs();
    assert_eq!(inputs[0].axes, ["time", "x"]);
}

#[test]
fn samples_come_before_steps() {
    let folder = Folder::new();
    let whole = folder.array("both.npy", &[2, 3], &[-1.0, -2.0, -3.0, 1.0, 2.0, 3.0]);
    folder.array("sample1.npy", &[3], &[-1.0, -2.0, -3.0]);
    folder.array("sample2.npy", &[3], &[1.0, 2.0, 3.0]);
    let plain = "sampling={rule='gauss',points=2} equation.source=xi1*t";
    for file in [&whole, &folder.path("sample*.npy")] {
        assert_same(&format!("equation.source={{file={file}}}"), plain);
    }
    let inputs = read(ROD, &format!("equation.source={{file={whole}}}")).unwrap().problem.inputs();
    assert_eq!((&inputs[0].shape[..], inputs[0].range), (&[2, 3, 4][..], Some([-3.0, 3.0])));
    let second = "diffusion.values=[2,2,3] equation.source=t";
    assert_same(&format!("equation.source={{file={whole}}} diffusion.skip=[0]"), second);
    assert_same(&format!("equation.source={{file={}}} diffusion.skip=[0]", folder.path("sample2.npy")), second);
    let turned = folder.array("turned.npy", &[3, 2], &[0.0; 6]);
    assert_refused(&format!("equation.source={{file={turned}}}"), &["(3, 2, 4)", "(N, 3, 4)"]);
}

#[test]
fn an_axis_that_fits_both_ways_is_settled_by_a_key() {
    let file = Folder::new();
    let name = file.array("three.npy", &[3], &[1.0, 2.0, 3.0]);
    let given = |axis: &str| format!("{THREE_SAMPLES} objective.target={{file={name}{axis}}}");
    assert_refused(&given(""), &["objective.target", "axis = \"sample\"", "axis = \"time\""]);
    assert_refused(&(given("") + " diffusion.skip=[1]"), &["axis = \"time\""]);
    assert_same(&given(",axis='time'"), &format!("{THREE_SAMPLES} objective.target=t"));
    let by_sample = "sampling={rule='gauss',points=3} objective.target=2+xi1/sqrt(3)";
    let weighted = format!("{} sampling={{rule='gauss',points=3}} equation.source=0*xi1", given(",axis='sample'"));
    assert_same(&weighted, &format!("{THREE_SAMPLES} {by_sample}"));
    // A field for t = 0 as well would otherwise pass for four samples.
    let four = file.array("four.npy", &[4], &[0.0, 1.0, 2.0, 3.0]);
    assert_refused(&format!("diffusion.values=[1,1,1] objective.target={{file={four}}}"), &["after t = 0"]);
}

#[test]
fn a_series_is_read_as_people_save_it() {
    let folder = Folder::new();
    for text in [
        "0,0\n4,8\n",
        "0,0\n1,2\n2,4\n3,6\n",
        "Heating curve\r\nTime (s);T (C)\r\n0;0\r\n1,5;3\r\n3;6\r\n",
        "# t value\n1 2\n\n3 6\n",
        ",t,value\n0,0.0,0.0\n1,3.0,6.0\n",
    ] {
        assert_same(&format!("objective.target={{series={}}}", folder.text("curve.csv", text)), "objective.target=2*t");
    }
    assert_same("equation.source={series=[[0,5],[2,7]],between='hold'}", "equation.source=5+2*(t>2.5)");
    let curve = folder.text("curve.csv", "t,T\n0,20\n2,30\n3,80\n");
    assert_refused(&format!("objective.target={{file={curve}}}"), &["`series`"]);
    assert_refused(&format!("objective.target={{series={curve}}} time.end=30"), &["from 0 to 3", "to 30"]);
    assert_refused(&format!("equation.reaction={{series={curve}}}"), &["cannot change in time"]);
    let dated = folder.text("dated.csv", "date,T\n2024-01-01,20\n2024-02-01,30\n");
    assert_refused(&format!("objective.target={{series={dated}}}"), &["two columns of numbers"]);
}

#[test]
fn a_sensor_s_target_may_list_its_steps() {
    let sensor = |target: &str| format!("sensor={{at=[0.4],target={target}}}");
    for target in ["[1,2,3]", "[[1,2,3],[1,2,3]]", "{series=[[0,0],[3,3]]}"] {
        assert_same(&sensor(target), &sensor("'t'"));
    }
    assert_refused(&format!("{THREE_SAMPLES} {}", sensor("[1,2,3]")), &["sensor[0].target", "axis"]);
}

#[test]
fn what_time_cannot_take_is_refused_by_its_key() {
    assert_refused("time.steps=100001 diffusion={kind='samples',file='absent.npy'}", &["time.steps", "100000"]);
    assert_refused("time.steps=0", &["time.steps"]);
    assert_refused("time.end=-1", &["time.end"]);
    assert_refused("equation.capacity=1+t", &["equation.capacity", "cannot change in time"]);
    assert_refused("time= equation.reaction=1 objective.target=t", &["objective.target", "[time]"]);
    assert_refused("control.type=actuators actuator={at=[0.5]} control.periods=2", &["control.periods", "divide"]);
    assert_refused("control.type=actuators actuator={at=[0.5],lower=[1,2]}", &["actuator[0].lower", "3 periods"]);
}
