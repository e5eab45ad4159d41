use super::*;
use crate::base::error::Error;

fn array(shape: &[usize]) -> Array {
    Array::new(shape.to_vec(), vec![1.0; shape.iter().product()]).unwrap()
}

fn square() -> ProblemBuilder {
    plain(&[4, 4])
}

#[test]
fn bad_values_are_refused_by_key() {
    let field =
        |variance, length, modes| square().diffusion(Diffusion::affine(KarhunenLoeve::new(variance, length, modes)));
    let left = Grid::new(&[4, 4]).region(formula("x < 0.5"));
    let cases = [
        (Problem::builder(Grid::new(&[4])), "diffusion: is required"),
        (plain(&[]), "grid.cells: needs one, two or three"),
        (plain(&[4, 0]), "grid.cells: every axis"),
        (plain(&[usize::MAX, usize::MAX]), "the limit is 2000000000"),
        (square().grid(Grid::new(&[4]).bounds(&[1.0], &[1.0])), "grid.upper: must be above"),
        (square().grid(Grid::new(&[4]).bounds(&[-1e308], &[1e308])), "grid.upper: f64 cannot split"),
        (square().grid(Grid::new(&[4]).bounds(&[0.0, 0.0], &[1.0])), "grid.lower: needs one finite number per axis"),
        (square().grid(Grid::new(&[4]).region(0.0)), "grid.region: is empty"),
        (square().grid(Grid::new(&[4]).region(formula("log(x - 0.5)"))), "NaN at cell [0]"),
        (square().grid(left).objective(Objective::new(1.0).region(formula("x > 0.5"))), "objective.region: is empty"),
        (
            square().target(array(&[4, 4])),
            "has shape [4, 4], but one value per node (one more than cells on each axis) needs [5, 5]",
        ),
        (square().target(array(&[0, 5, 5])), "objective.target: the array has shape [0, 5, 5]"),
        (square().lower(array(&[2, 5, 5])), "control.lower: the array has shape"),
        (square().target(array(&[2, 5, 5])).reaction(array(&[3, 4, 4])), "has 2 samples, but equation.reaction has 3"),
        (square().target(array(&[2, 5, 5])).sampling(Sampling::sobol(8, 0)), "but the sampling rule has 8"),
        (square().target(formula("z")), "objective.target: uses z, but the grid is 2D"),
        (square().target(formula("1/0")), "objective.target: must be finite"),
        (square().target(formula("xi1")), "sampling: is required, because objective.target is random"),
        (square().upper(formula("xi2")), "control.upper: cannot be random"),
        (square().reaction(-1.0), "equation.reaction: must be finite and not negative"),
        (square().boundary(Boundary::robin(Faces::all(), -1.0, 0.0)), "boundary[0].coefficient"),
        (square().boundary(Boundary::neumann(Faces::sides(&[Side::ZMin]), 0.0)), "boundary[0].sides: a 2D grid"),
        (field(-1.0, 1.0, 1), "diffusion.variance"),
        (field(1.0, 0.0, 1), "diffusion.correlation_length"),
        (field(1.0, 1.0, 17), "diffusion.modes: must be 1 to 16"),
        (square().diffusion(Diffusion::formula(1.0).anisotropy(&[1.0])), "diffusion.anisotropy"),
        (square().source(formula("xi40")).sampling(Sampling::gauss(5)), "5^40 samples"),
        (square().source(formula("xi900")).sampling(Sampling::galerkin(90)), "sampling.degree"),
        (square().sampling(Sampling::monte_carlo(0, 0)), "sampling.samples"),
        (square().weights(vec![1.0, 1.0]), "has 2 weights for 1 samples"),
        (square().weights(vec![0.0]), "are all 0"),
        (square().weights(vec![f64::NAN]), "sample 0 has NaN"),
        (square().objective(Objective::new(1.0).cvar(1.0)), "objective.level"),
        (square().cost(0.0), "control.cost: must be above 0"),
        (square().lower(2.0).upper(1.0), "control.lower: 2.0 is above"),
        (square().lower(f64::INFINITY), "control.lower: must be finite"),
    ];
    for (builder, wanted) in cases {
        let error = builder.build().expect_err(wanted);
        assert!(matches!(error, Error::Invalid { .. }) && error.to_string().contains(wanted), "{error}");
    }
}

#[test]
fn unsupported_combinations_are_refused_by_name() {
    let (cvar, inside) = (|| Objective::new(1.0).cvar(0.9), || Control::distributed(1.0));
    let galerkin = || square().sampling(Sampling::galerkin(2));
    let lognormal = || Diffusion::lognormal(KarhunenLoeve::new(1.0, 1.0, 1));
    let cases = [
        (square().objective(cvar().variance_weight(1.0)), "objective.variance_weight"),
        (square().objective(Objective::new(1.0).smoothing(0.1)), "objective.smoothing"),
        (square().grid(Grid::new(&[4]).mass(Mass::Consistent)).objective(cvar()).l1(1.0), "control.l1"),
        (square().control(inside().space(Space::H1).upper(1.0)), "control.upper"),
        (square().control(inside().space(Space::H1).region(1.0)), "control.region"),
        (square().control(inside().stochastic(true)), "control.stochastic"),
        (square().control(Control::dirichlet(Faces::all(), 1.0).l1(1.0)), "control.l1"),
        (square().control(Control::neumann(Faces::all(), 1.0).region(1.0)), "control.region"),
        (square().control(Control::neumann(Faces::all(), 1.0).space(Space::H1)), "control.space"),
        (square().diffusion(lognormal().transform(Transform::Exp)), "diffusion.transform"),
        (square().diffusion(Diffusion::samples(array(&[2, 4, 4]))).sampling(Sampling::gauss(2)), "sampling"),
        (galerkin().objective(cvar()), "objective.risk"),
        (galerkin().control(inside().stochastic(true).lower(0.0)), "control.lower"),
        (galerkin().diffusion(lognormal()), "diffusion.kind"),
        (galerkin().source(array(&[1, 5, 5])), "equation.source"),
        (galerkin().reaction(formula("2 + xi1")), "equation.reaction"),
    ];
    for (builder, key) in cases {
        let error = builder.build().expect_err(key);
        assert!(matches!(&error, Error::Unsupported { place, .. } if place == key), "{error}");
    }
}

#[test]
fn rebuilding_shares_what_did_not_change() {
    let grid = Grid::new(&[8, 8]).region(formula("x < y"));
    let diffusion = |variance| Diffusion::lognormal(KarhunenLoeve::new(variance, 0.5, 2));
    let first = square().grid(grid).diffusion(diffusion(1.0)).sampling(Sampling::gauss(2)).lower(0.0).build().unwrap();
    let change = || first.to_builder();

    let second = change().target(2.0).cost(0.1).lower(f64::NEG_INFINITY).weights(vec![1e308; 4]).build().unwrap();
    assert!(second.same_coefficients(&first) && second.same_geometry(&first));
    assert!(Arc::ptr_eq(first.0.modes.as_ref().unwrap(), second.0.modes.as_ref().unwrap()));
    assert!(std::ptr::eq(first.inside(), second.inside()) && second.control().lower.is_none());
    assert_eq!(second.weights(), [0.25; 4]);

    for builder in [change().diffusion(diffusion(2.0)), change().reaction(1.0), change().target(formula("xi3"))] {
        let changed = builder.build().unwrap();
        assert!(!changed.same_coefficients(&first) && changed.same_geometry(&first));
    }
    let local = Control::distributed(1.0).region(formula("y > 0.5"));
    for builder in [change().boundary(Boundary::robin(Faces::all(), 1.0, 0.0)), change().control(local)] {
        let changed = builder.build().unwrap();
        assert!(changed.same_coefficients(&first) && !changed.same_geometry(&first));
    }
    assert_ne!(coefficient(&change().diffusion(diffusion(2.0)).build().unwrap(), 0), coefficient(&first, 0));
}
