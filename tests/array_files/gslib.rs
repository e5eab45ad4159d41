//! GSLIB files.

use collective_mg::io::Order;

use crate::support::*;

const GRID: &[usize] = &[2, 2];

pub const TWO_VARIABLES: &str =
    "Run 7\n2 2 2 1\nporosity\nperm in mD\n.1 1.5\n.2 2\n.3 3\n.4 4\n.5 5\n.6 6\n.7 7\n.8 8\n";

#[test]
fn realisations_follow_one_another_with_x_fastest() {
    let expected = array(&[2, 2, 2], &[1.5, 3.0, 2.0, 4.0, 5.0, 7.0, 6.0, 8.0]);
    for key in ["perm in mD", "PERM"] {
        assert_eq!(samples(GRID).key(key).read("k.gslib", TWO_VARIABLES), expected);
        assert_eq!(
            samples(GRID).key(key).read("k.out", TWO_VARIABLES.replace(' ', ",").replace(",in,", " in ")),
            expected
        );
    }
    for header in ["title\n1\nk", "\n1\nk", "2024\n1\nk", "\ntitle\nmore\n 1 variable\n\nk", "grid (2x1x2)\n1\nk 1"] {
        for name in ["k.gslib", "k.out", "k.dat"] {
            assert_eq!(
                samples(GRID).read(name, format!("{header}\n1,5\n2\n3\n4\n\n5\n6\n7\n0,8D1\n")),
                expected,
                "{header}"
            );
        }
    }
    assert_eq!(field(GRID).read("k.out", "t\r\n1\r\nk\r\n1\r\n2\r\n3\r\n4"), array(GRID, &[1.0, 3.0, 2.0, 4.0]));
}

#[test]
fn faults_are_named() {
    let read = |from, to| samples(GRID).key("perm").read("k.gslib", TWO_VARIABLES.replace(from, to));
    for code in [".3 -999.0", ".3 -1.0e21", ".3 NaN", ".3"] {
        assert_refused(read(".3 3", code), &["row 7, column 2", "missing"]);
    }
    assert_refused(read(".3 3", ".3 3 3"), &["row 7", "too many"]);
    assert_refused(read(".8 8\n", ""), &["7 rows", "(2, 2)"]);
    assert_refused(read("2 2 2 1", "2 4 1 1"), &["(4, 1, 1)", "(2, 2)"]);
    assert_refused(read("2 2 2 1", "99999999999"), &["not a GSLIB file"]);
    assert_refused(samples(GRID).read("k.out", "t\n1\n1.5\n2.5\n3.5\n"), &["not a GSLIB file"]);
    assert_refused(samples(GRID).read("k.gslib", TWO_VARIABLES), &["`key`", "`porosity`"]);
    assert_refused(field(GRID).key("perm").read("k.gslib", TWO_VARIABLES), &["just one"]);
    assert_refused(samples(GRID).order(Order::F).read("k.gslib", TWO_VARIABLES), &["`order` does not apply"]);
}
