//! Eclipse include files.

use collective_mg::io::Order;

use crate::support::*;

const GRID: &[usize] = &[3, 2];

pub const DECK: &str = "-- A section, 3 by 2\nNOECHO\nMAPUNITS\n METRES /\nGRIDUNIT\n'METRES ' /\nSPECGRID\n3 1 2 1 F /\n\
    PORO\n6*0.2 /\nFAULTS\n'F/1' 1 1 1 1 1 2 X /\n/\nPERMX -- mD\n.5 2*2.5\n4 5.0D0 -- top / 7\n6e0 / 8\n\
    COPY\nPERMX PERMZ /\n/\nMULTIPLY\n'PORO' 0.1 /\n/\nECHO\n";

#[test]
fn x_runs_fastest_however_the_file_is_written() {
    let expected = array(GRID, &[0.5, 4.0, 2.5, 5.0, 2.5, 6.0]);
    for text in [
        "PERMX\n.5 2.5 2.5\n4 5 6\n/\n",
        "permx .5 2*2.5 4 5 6/",
        "\u{feff}Field 3, top\r\nPermX\r\n\r\n\t0,5\t2*2,5 4 5 6\r\n/ done\r\n",
        "PERMX\n0.5, 2.5,2.5,\n4,5,6 /",
    ] {
        for name in ["k.inc", "k.GRDECL", "k.txt"] {
            assert_eq!(samples(GRID).read(name, text), expected, "{text}");
        }
    }
    assert_eq!(field(GRID).key("permx").read("k.grdecl", DECK), expected);
    let cube = field(&[2, 2, 2]).read("k.inc", "PERMX\n0 1 2 3 4 5 6 7 /");
    assert_eq!(cube, array(&[2, 2, 2], &[0.0, 4.0, 2.0, 6.0, 1.0, 5.0, 3.0, 7.0]));
}

#[test]
fn faults_are_named() {
    for (text, parts) in [
        ("PERMX\n1 2 3\n4 2* /", &["row 3, column 2", "missing"][..]),
        ("PERMX\n1 2 3\n4 N/A 6 /", &["row 3, column 2", "missing"]),
        ("PERMX\n1 2 3\nx4 5 6 /", &["row 3, column 1", "`x4`"]),
        ("PERMX\n0*1 6*1 /", &["repeat count"]),
        ("PERMX\n5*1 /", &["5 values", "(3, 2)"]),
        ("PERMX\n1\n4000000000000*1 /", &["row 3", "4000000000001 values"]),
        ("PERMX\n6*1\n", &["no closing /"]),
        ("PERMX\n6*1\nPERMY\n6*1 /", &["row 3", "closed `PERMX`"]),
        ("PERMX\n6*1 /\n6*2 /", &["row 3", "follow"]),
        ("PERMX\n6*1 /\nPERMX\n6*2 /", &["2 times"]),
        ("DIMENS\n2 3 1 /\nPERMX\n6*1 /", &["(2, 3, 1)", "(3, 2)"]),
        ("PERMX 1 x 3\n4 5 6 /\nPORO\n6*1 /", &["`PERMX`, `PORO`"]),
        ("6*1 /", &["no keyword"]),
        (DECK, &["`key`", "`PORO`, `PERMX`"]),
    ] {
        assert_refused(samples(GRID).read("k.inc", text), parts);
    }
    assert_refused(field(GRID).key("PORO").read("k.inc", DECK), &["`MULTIPLY` changes `PORO`"]);
    assert_refused(field(GRID).order(Order::F).read("k.inc", DECK), &["`order` does not apply"]);
}
