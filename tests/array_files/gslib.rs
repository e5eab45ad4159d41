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

pub const PLACED: &str = "points\n4\nY (m)\nperm\nX (m)\nz\n30 3 10 0\n30 4 20 0\n10 2 20 0\n10 1 10 0\n";
pub const BY_COLUMN: &str =
    "g (2x2x1)\n4\nk__real0\nphi__real0\nk__real1\nphi__real1\n1 0 5 0\n2 0 6 0\n3 0 7 0\n4 0 8 0\n";

#[test]
fn columns_place_the_rows() {
    let expected = array(GRID, &[1.0, 3.0, 2.0, 4.0]);
    for text in [
        PLACED,
        "t\n3\ni\nj\nk\n1 1 1\n1 2 3\n2 1 2\n2 2 4\n",
        "t\n4\nix\niy\niz\nv\n1 0 0 3\n0 0 0 1\n1 1 0 4\n0 1 0 2\n".replace("ix\niy", "iy\nix").as_str(),
        "t\n3\nx\nz\nv\n.5 -1 3\n.5 -2 1\n1.5 -1 4\n1.5 -2 2\n",
        "PETREL\n6\ni_index unit1 scale1\nj_index unit1 scale1\nk_index unit1 scale1\nx_coord unit1 scale1\n\
         y_coord unit1 scale1\nPerm unit1 scale1\n1 2 1 3.1 7.7 3\n1 1 1 3 7 1\n2 1 1 4 7.1 2\n2 2 1 4.1 7.8 4\n",
    ] {
        assert_eq!(samples(GRID).read("k.gslib", text), expected, "{text}");
    }
    let twice = format!("{PLACED}10 5 10 0\n10 6 20 0\n30 7 10 0\n30 8 20 0\n");
    assert_eq!(samples(GRID).read("k.dat", twice), array(&[2, 2, 2], &[1.0, 3.0, 2.0, 4.0, 5.0, 7.0, 6.0, 8.0]));

    let active_only = "t\n3\ni\nj\nv\n2 2 4\n1 1 1\n2 1 2\n";
    assert_eq!(field(GRID).with_gaps().read("k.gslib", active_only), array(GRID, &[1.0, GAP, 2.0, 4.0]));
    assert_refused(field(GRID).read("k.gslib", active_only), &["1 of the grid's points", "missing"]);
    assert_refused(samples(&[4]).read("k.gslib", PLACED), &["span the shape (2, 2)"]);
    assert_refused(samples(GRID).read("k.gslib", format!("{PLACED}10 5 10 0\n")), &["more rows than others"]);
    assert_refused(samples(GRID).read("k.gslib", PLACED.replace("X (m)", "col")), &["either direction"]);
}

#[test]
fn numbered_columns_are_realisations() {
    let expected = array(&[2, 2, 2], &[1.0, 3.0, 2.0, 4.0, 5.0, 7.0, 6.0, 8.0]);
    assert_eq!(samples(GRID).key("k").read("k.gslib", BY_COLUMN), expected);
    assert_eq!(samples(GRID).read("k.gslib", "t\n2\nsim1\nsim2\n1 5\n2 6\n3 7\n4 8\n"), expected);
    assert_eq!(samples(GRID).key("k__real1").read("k.gslib", BY_COLUMN), array(GRID, &[5.0, 7.0, 6.0, 8.0]));
    assert_refused(samples(GRID).read("k.gslib", BY_COLUMN), &["`k__real`, `phi__real`"]);
}

#[test]
fn the_title_and_the_count_of_realisations_are_checked() {
    let read = |header: &str| samples(&[3, 2]).read("k.gslib", format!("{header}\nk\n{}", "1.5\n".repeat(12)));
    for header in
        ["3 2 1\n1", "grid 3 x 2, 2 realizations\n1", "nx=3 ny=2\n1", "2024 12 31\n1", "t\n1 3 2 1 .5 .5 .5 1 1 1 2"]
    {
        assert_eq!(read(header).map(|array| array.0), Ok(vec![2, 3, 2]), "{header}");
    }
    for header in ["2 3 1\n1", "3 2 2\n1", "2 3 1 0.5 0.5 0.5 1 1 1\n1", "grid 2x3\n1", "nx = 2, ny = 3\n1"] {
        assert_refused(read(header), &["shape (3, 2)"]);
    }
    for header in ["t\n1 3 2 1 5", "t\n1 3 2 1 .5 .5 .5 1 1 1 5", "5 realisations\n1"] {
        assert_refused(read(header), &["5 realisations", "cut short"]);
    }
}
