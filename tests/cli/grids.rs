//! Graded cells and finite volumes, from the problem file to the result folder.

use crate::Desk;

/// Without a control, the state is x in both samples.
const STRIP: &str = r#"
[grid]
cells = [3, 2]
scheme = "finite-volume"
widths = [{ file = "delr.txt" }, 5]
[diffusion]
kind = "formula"
formula = 2
along_y = "1 + x"
[[boundary]]
type = "neumann"
[[boundary]]
type = "robin"
sides = ["xmin"]
coefficient = { file = "films.txt" }
value = -2
[[boundary]]
type = "dirichlet"
sides = ["xmax"]
value = "x"
[objective]
target = 0
[control]
cost = 1
lower = 0
upper = 0
"#;

fn desk() -> Desk {
    let desk = Desk::new();
    [("strip.toml", STRIP), ("delr.txt", "4 1 2\n"), ("films.txt", "3\n8\n")]
        .into_iter()
        .for_each(|(name, text)| desk.write(name, text));
    desk
}

#[test]
fn widths_and_films_come_from_files_and_results_follow_the_grid() {
    let desk = desk();
    assert_eq!(desk.run("solve strip.toml --out out --json", 0).json()["samples"], 2);
    let state = desk.array("out/state_mean.npy", &[3, 2]);
    assert!(state.iter().zip([2.0, 2.0, 4.5, 4.5, 6.0, 6.0]).all(|(y, x)| (y - x).abs() < 1e-8), "{state:?}");
    assert!(desk.path("out/solution.vtr").exists());

    desk.run("solve strip.toml --out out --set grid.widths=2", 0);
    assert!(desk.path("out/solution.vti").exists() && !desk.path("out/solution.vtr").exists());
}

#[test]
fn keys_that_do_not_fit_the_grid_are_refused() {
    let desk = desk();
    desk.refuses("check strip.toml --set grid.upper=1", "grid.widths");
    desk.refuses("check strip.toml --set grid.widths=[[1,2],1]", "grid.widths[0]");
    desk.refuses("check strip.toml --set diffusion.along_z=1", "diffusion.along_z");
    desk.refuses("check strip.toml --set boundary[1].coefficient=x", "boundary[1].coefficient");
    desk.refuses("check strip.toml --set boundary[1].coefficient=[1,-1]", "sample 1");
}
