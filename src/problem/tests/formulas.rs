use super::*;

fn at(text: &str) -> f64 {
    Formula::parse(text).unwrap().at([3.0, 0.5, -2.0], &[0.25, -4.0])
}

#[test]
fn operators_bind_as_in_mathematics() {
    #[rustfmt::skip]
    let cases = [
        ("-x^2", -9.0), ("2^-x", 0.125), ("2^3^2", 512.0), ("2**x**2", 512.0), ("(-x)^2", 9.0), ("1/2", 0.5),
        ("2^-x*4", 0.5), ("x - 1 - 1", 1.0), ("x/2/3", 0.5), ("1 + 2*x", 7.0), ("x*-z", 6.0), ("+x - -x", 6.0),
        ("1e-3*x", 0.003), (".5 + 5.", 5.5), ("1.0D-03", 0.001), ("x^1", 3.0), ("z^3", -8.0), ("-2^2", -4.0),
        ("x < 4 and x > 1", 1.0), ("x < 1 and y < 1 or z < 0", 1.0), ("z < 0 or y < 1 and x < 1", 1.0),
        ("not x < 1", 1.0), ("not x and 0", 0.0), ("not not z", 1.0), ("1 + (x >= 3) + (x <= 2)", 2.0),
        ("x == 3", 1.0), ("x != 1 + 2", 0.0), ("min(x, y, z)", -2.0), ("max(xi1, xi2)", 0.25), ("abs(xi2)", 4.0),
        ("sqrt(xi1)", 0.5), ("SIN(PI*Y) AND X", 1.0), ("\tx\n+\u{a0}1 ", 4.0),
    ];
    for (text, wanted) in cases {
        assert_eq!(at(text), wanted, "{text}");
    }
    let found = ["sin(x)", "cos(x)", "tan(x)", "tanh(x)", "exp(x)", "log(x)"].map(at);
    assert_close(&found, &[f64::sin, f64::cos, f64::tan, f64::tanh, f64::exp, f64::ln].map(|f| f(3.0)), 1e-15);
    assert!(["min(log(z), 1)", "max(1, log(z))", "exp(log(z))"].map(at).iter().all(|value| value.is_nan()));
}

#[test]
fn errors_give_the_position_and_a_remedy() {
    let cases = [
        ("2 * sinn(x)", "at position 5; did you mean `sin`?\n    2 * sinn(x)\n        ^"),
        ("2x", "at position 2; a product needs `*`"),
        ("1 + (x", "`(` without `)` at position 5"),
        ("x)", "`)` without `(` at position 2"),
        ("x +", "at position 4"),
        ("", "at position 1"),
        ("0 < x < 1", "a chain of comparisons at position 7"),
        ("x && y", "write `and`"),
        ("0,5*x", "decimals take a point"),
        ("π*x", "write `pi`"),
        ("1.2.3", "malformed number"),
        ("1e999", "too large"),
        ("xi0", "xi1 to xi1000"),
        ("xi99999999999999999999999", "xi1 to xi1000"),
        ("min(x)", "two or more"),
        ("sin(x, y)", "one argument"),
        ("sin x", "without brackets"),
        ("1 + not x", "write (not ...)"),
    ];
    for (text, wanted) in cases {
        let message = Formula::parse(text).unwrap_err().to_string();
        assert!(message.contains(wanted), "{text}: {message}");
    }
}

#[test]
fn length_and_nesting_are_limited() {
    let nested = |depth: usize| format!("{}x{}", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(at(&nested(100)), 3.0);
    for text in [nested(101), "-".repeat(60_000) + "x", "x^".repeat(30_000) + "x", "not ".repeat(9000) + "x"] {
        assert!(Formula::parse(&text).unwrap_err().to_string().contains("nesting"));
    }
    assert_eq!(at(&("x+".repeat(32_767) + "x")), 3.0 * 32_768.0);
    assert!(Formula::parse(&"x+".repeat(32_769)).unwrap_err().to_string().contains("the limit is 65536"));
}

/// A random, fully bracketed formula, and its value at the point that [`at`] uses.
fn random_formula(dice: &mut Dice, depth: usize) -> (String, f64) {
    if depth == 0 || dice.below(5) == 0 {
        let leaves = [("x", 3.0), ("y", 0.5), ("z", -2.0), ("xi1", 0.25), ("xi2", -4.0), ("1", 1.0), ("2", 2.0)];
        let (text, value) = dice.pick(&leaves);
        return (text.into(), value);
    }
    let ((left, a), (right, b)) = (random_formula(dice, depth - 1), random_formula(dice, depth - 1));
    let binary = [("+", a + b), ("-", a - b), ("*", a * b), ("/", a / b), ("<", f64::from(a < b))];
    let (name, value) = dice.pick(&binary);
    match dice.below(8) {
        0 => (format!("(-{left})"), -a),
        1 => (format!("cos({left})"), a.cos()),
        2 => (format!("({left}^2)"), a * a),
        _ => (format!("({left} {name} {right})"), value),
    }
}

#[test]
fn mutated_formulas_are_refused_or_agree_on_every_path() {
    #[rustfmt::skip]
    const PIECES: &[&str] = &[
        "", "(", ")", "+", "-", "*", "/", "^", "**", ",", "<", ">=", "==", " and ", " or ", " not ", "x", "y", "z",
        "xi1", "xi2", "xi", "pi", "0", "1", "2", ".", "e", "1e308", "D-", "min(", "exp(", "log(", "é", "𝑥", "\0", "\n",
    ];
    let same = |a: f64, b: f64| a == b || (a.is_nan() && b.is_nan());
    let grid = Grid::new(&[2, 2, 3]).bounds(&[-1.0, 0.0, 1.0], &[2.0, 1.0, 3.0]);
    let xi: Vec<f64> = (0..limits::VARIABLES).map(|k| 0.75 - k as f64 / 2.0).collect();
    fuzz(3000, |dice| {
        let (text, wanted) = random_formula(dice, 4);
        assert!(same(at(&text), wanted), "{text}");

        for text in [dice.mutate(&text, PIECES), text] {
            let Ok(formula) = Formula::parse(&text) else { continue };
            let (first, mut block) = (dice.below(12), [0.0; 24]);
            grid.evaluate(&formula.clone().into(), Place::Nodes, (0, &xi), first, &mut block).unwrap();
            for (node, found) in (first..).zip(block) {
                let indices = grid.indices(Place::Nodes, node);
                let point = [0, 1, 2].map(|axis| grid.coordinate(Place::Nodes, axis, indices[axis]));
                assert!(same(found, formula.at(point, &xi)), "{text}");
            }
            if formula.is_affine() {
                formula::run::run(&formula.slope(0), &[1.0; 3].map(formula::run::Block::Scalar), &[], 1, &mut [0.0]);
            }
        }
    });
}
