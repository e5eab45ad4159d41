//! The true residual and its sums.

use collective_mg_kernels::{Isa, Kind, Measure, Norms, Real, Vector};

use crate::cases::{ADJOINT, CONTROL, Case, Outline, STATE, Terms, index, places, random_vector, small_cases};
use crate::support::{Random, assert_close, on_threads, vector};

const SCALE: f64 = 0.25;

fn measure<T: Real>(
    case: &Case,
    isa: Isa,
    x: &[f64],
    rhs: [&[f64]; 2],
    live: &[f64],
) -> (Vec<T>, [Norms; 2], Vec<f64>) {
    let layout = case.layout();
    let (x, mut residual) = (vector(layout, x), Vector::zeroed(layout));
    let mut sums = vec![0.0; layout.nodes * layout.widths[CONTROL] * Measure::SUMS];
    let measure = Measure { operator: case.operator(isa), x: x.fields(), rhs, live, scale: SCALE, sums: &mut sums };
    let norms = measure.run(residual.fields_mut());
    (residual.values().to_vec(), norms, sums)
}

#[test]
fn residuals_norms_and_sums_match_the_matrix() {
    for (turn, case) in small_cases().filter(|case| !case.terms.per_sample).enumerate() {
        let (matrix, layout, kinds) = (case.matrix(), case.layout(), case.lattice.kinds());
        let (lanes, controls, random) = (layout.widths[STATE], layout.widths[CONTROL], &mut Random(turn as u64));
        let x = random_vector(&case.lattice, layout, 1, |part, kind| {
            kind == Kind::Free || kind != Kind::Void && part != ADJOINT
        });
        let widths = [turn % 3, turn / 3 % 3].map(|choice| [0, 1, lanes][choice]);
        let (rhs, live) =
            (widths.map(|width| random.values(width * layout.nodes, -1.0, 1.0)), random.values(lanes, 0.0, 1.0));

        let (mut scaled, mut norms) = (vec![0.0; x.len()], [Norms::default(); 2]);
        let mut sums = vec![0.0; layout.nodes * controls * Measure::SUMS];
        for (at, (part, node, lane)) in places(layout).enumerate().filter(|(_, place)| place.0 <= ADJOINT) {
            let given =
                if widths[part] == 0 { 0.0 } else { rhs[part][node * widths[part] + lane % widths[part]] * live[lane] };
            let residual = given - matrix.row_times(at, &x);
            let others = matrix.row(at).filter(|(column, _)| !layout.ranges()[part].contains(column));
            let coupling: f64 = others.map(|(column, value)| -value * x[column]).sum();
            let (load, data) =
                if part == STATE { (coupling, given) } else { (given + coupling, given.abs() + coupling.abs()) };
            if kinds[node] == Kind::Free {
                scaled[at] = SCALE * residual;
                let terms = matrix.get(at, at) * x[at].abs() + given.abs() + coupling.abs();
                let own_state = index(layout, STATE, node, lane);
                let terms =
                    terms + if part == ADJOINT { (matrix.get(at, own_state) * x[own_state]).abs() } else { 0.0 };
                norms[part] += [residual, residual, terms, load, data, x[at]].map(|value| value * value).into();
            }
            if part == ADJOINT && kinds[node].is_active() {
                let (d, state) = (case.weights.adjoint[lane], index(layout, STATE, node, lane));
                let observation = matrix.get(at, state);
                let terms = if kinds[node] == Kind::Controlled {
                    let size = data + (observation * x[state]).abs() + (load - residual).abs();
                    [residual, size, observation]
                } else {
                    let lift = -matrix.get(state, index(layout, CONTROL, node, lane)) / matrix.get(state, state);
                    [x[at], x[at].abs(), observation * lift / matrix.get(at, at)]
                };
                let mean = case.weights.mean.get(lane).unwrap_or(&0.0) * x[state];
                for (which, term) in terms.map(|term| d * term).into_iter().chain([mean]).enumerate() {
                    sums[(node * Measure::SUMS + which) * controls + lane % controls] += term;
                }
            }
        }
        for isa in Isa::available() {
            let (context, rhs) = (format!("{}, {}", isa.name(), case.name), [&rhs[0][..], &rhs[1]]);
            assert_close(&measure::<f32>(&case, isa, &x, rhs, &live).0, &scaled, &context);
            let actual = measure::<f64>(&case, isa, &x, rhs, &live);
            assert_close(&actual.0, &scaled, &context);
            assert_close(&actual.1.map(Norms::to_array).concat(), &norms.map(Norms::to_array).concat(), &context);
            assert_close(&actual.2, &sums, &context);
        }
    }
}

#[test]
fn rounding_leaves_no_excess_but_an_error_does() {
    let case = Case::new(&[400], Outline::Dirichlet, 8, Terms { uncoupled: true, ..Terms::default() }, 1);
    let mut x = random_vector(&case.lattice, case.layout(), 1, |_, kind| kind != Kind::Void);
    x.iter_mut().for_each(|value| *value = 1.0 + *value / 30.0);
    let rhs = case.matrix().times(&x);
    let norms = |x: &[f64]| measure::<f64>(&case, Isa::available()[0], x, [&rhs, &[]], &[1.0; 8]).1[0];
    assert!(norms(&x).residual > 0.0 && norms(&x).excess == 0.0);
    x[100] += 1e-13;
    assert!(norms(&x).excess > 0.0);
}

#[test]
fn a_nan_reaches_the_norms() {
    let case = Case::new(&[6, 5], Outline::Neumann, 16, Terms::default(), 1);
    let [mut x, _] = case.vectors();
    x[index(case.layout(), STATE, case.lattice.node([2, 0, 2]), 5)] = f64::NAN;
    for isa in Isa::available() {
        let [state, _] = measure::<f32>(&case, isa, &x, [&[], &[]], &[1.0; 16]).1;
        assert!(state.residual.is_nan() && state.excess.is_nan(), "{}", isa.name());
    }
}

#[test]
fn measures_do_not_depend_on_the_threads() {
    let case = Case::new(&[90, 41], Outline::Ragged, 16, Terms { mean: true, ..Terms::default() }, 1);
    let [x, _] = case.vectors();
    let [one, two, three] = [1, 2, 3]
        .map(|threads| on_threads(threads, || measure::<f32>(&case, Isa::available()[0], &x, [&[], &[]], &[1.0; 16])));
    assert!(one == two && one == three);
}
