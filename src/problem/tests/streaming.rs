use super::*;
use crate::problem::definition::grid::End;
use crate::problem::evaluation::exponential::exponentiate;

#[test]
fn fields_are_taken_at_nodes_and_centres_in_c_order() {
    let grid = Grid::new(&[2, 1]).bounds(&[-1.0, 0.0], &[1.0, 0.3]);
    let problem = plain(&[1]).grid(grid).build().unwrap();
    let field = formula("100*x + y");
    assert_eq!(values(&problem, &field, Place::Nodes, 0), [-100.0, -99.7, 0.0, 0.3, 100.0, 100.3]);
    assert_eq!(values(&problem, &field, Place::Cells, 0), [-49.85, 50.15]);
}

#[test]
fn values_do_not_depend_on_how_ranges_are_cut() {
    let mut dice = Dice::new(2);
    for cells in [&[9000][..], &[97, 101], &[23, 19, 21]] {
        let text = ["exp(xi1*x)", "exp(xi2*x*y) + y^1.5", "exp(xi1*sin(z) + y*xi2 - x)"][cells.len() - 1];
        for diffusion in [Diffusion::formula(formula(text)), Diffusion::lognormal(KarhunenLoeve::new(1.0, 0.3, 12))] {
            let problem = plain(cells).diffusion(diffusion).sampling(Sampling::sobol(4, 0)).build().unwrap();
            let (whole, mut first) = (coefficient(&problem, 3), 0);
            while first < whole.len() {
                let mut part = vec![0.0; dice.below(300).min(whole.len() - first)];
                problem.coefficient(Component::Common, 3, first, &mut part).unwrap();
                assert_eq!(part, whole[first..][..part.len()]);
                first += part.len();
            }
        }
    }
}

#[test]
fn the_exponential_is_accurate_over_the_whole_range() {
    let mut arguments: Vec<f64> = (-8000..8000).map(|k| f64::from(k) * 0.0937).collect();
    arguments.extend([0.0, 1e-300, f64::INFINITY, f64::NEG_INFINITY, 709.7, -745.0, 1e300]);
    let mut found = arguments.clone();
    exponentiate(&mut found);
    for (argument, found) in arguments.iter().zip(found) {
        let wanted = argument.exp();
        assert!(found == wanted || (found / wanted - 1.0).abs() < 1e-15, "{argument}: {found}");
    }
}

fn given(values: &[f64]) -> Diffusion {
    Diffusion::samples(Array::new(vec![values.len() / 4, 2, 2], values.to_vec()).unwrap())
}

#[test]
fn outside_cells_are_zero_whatever_they_hold() {
    let diffusion = given(&[0.0, 1.0, -2.0, f64::NAN]).transform(Transform::Exp10).scale(3.0);
    let grid = Grid::new(&[2, 2]).region(formula("x < 0.5 or y < 0.5"));
    let found = coefficient(&plain(&[1]).grid(grid).diffusion(diffusion).build().unwrap(), 0);
    assert_close(&found[..3], &[3.0, 30.0, 0.03], 1e-15);
    assert_eq!(found[3].to_bits(), 0);
}

#[test]
fn a_bad_coefficient_is_named_by_sample_and_cell() {
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        let problem = plain(&[2, 2]).diffusion(given(&[1.0, 1.0, 1.0, 1.0, 1.0, 1.0, bad, 1.0])).build().unwrap();
        assert_eq!(coefficient(&problem, 0), [1.0; 4]);
        let message = problem.coefficient(Component::Common, 1, 1, &mut [0.0; 3]).unwrap_err().to_string();
        assert!(message.contains("sample 1, cell [1, 0] (x = 0.75, y = 0.25)"), "{message}");
    }
}

#[test]
fn any_array_with_a_sample_axis_sets_the_samples() {
    let target = Array::new(vec![2, 2], vec![1.0, 2.0, 5.0, 10.0]).unwrap();
    let problem = plain(&[1]).target(target).weights(vec![3.0, 1.0]).build().unwrap();
    assert!(problem.varies(problem.target()) && !problem.varies(problem.source()));
    assert_eq!(values(&problem, problem.target(), Place::Nodes, 1), [5.0, 10.0]);
    assert_eq!(problem.mean_target().unwrap(), [2.0, 4.0]);
    let message = problem.bad_value(problem.target(), Place::Nodes, 1, 0, f64::NAN, "finite").to_string();
    assert_eq!(message, "objective.target: must be finite, but is NaN at sample 1, node [0] (x = 0.0)");
}

#[test]
fn faces_need_both_their_side_and_their_condition() {
    let faces = Faces::sides(&[Side::YMax]).only_where("x < 0.5".parse().unwrap());
    assert!(faces.picks(Some(Side::of(1, End::Upper)), [0.25, 1.0, 0.0]));
    assert!(!faces.picks(Some(Side::of(1, End::Upper)), [0.75, 1.0, 0.0]));
    assert!(!faces.picks(Some(Side::of(1, End::Lower)), [0.25, 0.0, 0.0]));
    assert!(!faces.picks(None, [0.25, 0.5, 0.0]) && Faces::all().picks(None, [0.25, 0.5, 0.0]));
}
