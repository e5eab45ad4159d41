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
    assert_refused(field(GRID).order(Order::F).read("k.inc", DECK), &["`order` does not apply"]);
}

/// PERMX on a grid of 3 by 2 by 2, with x running fastest as in the file.
fn permx(files: &[(&str, &str)]) -> Result<Vec<f64>, String> {
    let (_, values) = field(&[3, 2, 2]).key("PERMX").among(files[0].0, files)?;
    Ok((0..12).map(|at| values[at % 3 * 4 + at / 3 % 2 * 2 + at / 6]).collect())
}

pub const OPERATIONS: [(&str, [u8; 12]); 9] = [
    ("EQUALS\nPERMX 2 /\n/\nMULTIPLY\n'PERMX', 3, 1, 2, 1, 1, 2, 2 /\n/", [2, 2, 2, 2, 2, 2, 6, 6, 2, 2, 2, 2]),
    (
        "PERMX\n12*1 /\nBOX\n2 3 2 2 1 2 /\nPERMX\n5 6 7 8 /\nENDBOX\nADD\nPERMX 1 /\n/",
        [2, 2, 2, 2, 6, 7, 2, 2, 2, 2, 8, 9],
    ),
    // A record without a box takes the one before it, and the next keyword starts afresh.
    ("EQUALS\nPERMX 1 /\nPORO 0.2 4* 2 2 /\nPERMX 5 /\n/\nADD\nPERMX 1 /\n/", [2, 2, 2, 2, 2, 2, 6, 6, 6, 6, 6, 6]),
    (
        "PERMY\n12*4 /\nCOPY\nPERMY PERMX /\n/\nMULTIPLY\nPERMY 0.5 /\n/\nCOPY\nPERMY\nPERMX 1 1 /\n/",
        [2, 4, 4, 2, 4, 4, 2, 4, 4, 2, 4, 4],
    ),
    (
        "PERMX\n6*1\nSKIP\n9 9 /\nENDSKIP\n6*3 /\nskip\nEQUALS\nPERMX 9 /\n/\nendskip",
        [1, 1, 1, 1, 1, 1, 3, 3, 3, 3, 3, 3],
    ),
    ("PERMX\n4*1 4*5 4*9 /\nMINVALUE\nPERMX 2 /\n/\nMAXVALUE\nPERMX 7 /\n/", [2, 2, 2, 2, 5, 5, 5, 5, 7, 7, 7, 7]),
    ("EQUALS\nPERMX 2 /\n/\nPERMX\n10* 3 4 /\nEND\nMULTIPLY\nPERMX 9 /\n/", [2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 4]),
    ("PERMX\n12*1 /\nCARFIN\n'L' 1 1 1 1 1 1 2 1 1 /\nPERMX\n7 7 /\nENDFIN\nRPTGRID\nPERMX 1 /", [1; 12]),
    (
        "BOX\n1 3 1 2 1 1 /\nEQUALS\nPERMX 3 /\n/\nBOX\n4* 2 2 /\nPERMX\n6*4 /\nEDIT\nMULTIPLY\nPERMX 0,5 /\nPERMX 4 /\n/",
        [6, 6, 6, 6, 6, 6, 8, 8, 8, 8, 8, 8],
    ),
];

#[test]
fn boxes_and_operations_apply() {
    for (text, values) in OPERATIONS {
        assert_eq!(permx(&[("k.grdecl", text)]), Ok(values.map(f64::from).to_vec()), "{text}");
    }
    assert_eq!(field(GRID).key("PORO").read("k.inc", DECK), array(GRID, &[0.2 * 0.1; 6]));
    let section = "DIMENS\n3 1 2 /\nEQUALS\nPERMX 1 /\nPERMX 2 1 3 1 1 2 2 /\n/";
    assert_eq!(field(GRID).read("k.inc", section), array(GRID, &[1.0, 2.0, 1.0, 2.0, 1.0, 2.0]));
    let partly = "EQUALS\nPERMX 1 1 2 /\n/";
    assert_eq!(field(GRID).with_gaps().read("k.inc", partly), array(GRID, &[1.0, 1.0, 1.0, 1.0, GAP, GAP]));
}

#[test]
fn what_cannot_be_applied_is_refused() {
    for (text, part) in [
        ("PERMX\n12*1 /\nMULTIREG\nPERMX 2 1 /\n/", "`MULTIREG` changes `PERMX`"),
        ("PERMY\n12*1 /\nOPERATE\nPERMY 6* MULTA PORO 2 3 /\n/\nCOPY\nPERMY PERMX /\n/", "`OPERATE`"),
        ("PERMX\n12*1 /\nIMPORT\n'more.bin' /", "`IMPORT`"),
        ("MULTIPLY\nPERMX 2 /\n/", "no values yet"),
        ("COPY\nPERMY PERMX /\n/", "`PERMY`, which has no values"),
        ("EQUALS\nPERMX 1 1 4 /\n/", "i from 1 to 4"),
        ("EQUALS\nPERMX 1 1 2 /\n/", "4 of its values are missing"),
        ("EQUALS\nPERMX 1\nPERMY 2 /\n/", "`PERMY` is no index"),
        ("EQUALS\nPERMX 1 /\n", "cut short"),
        ("PERMX\n12*1 /\nSKIP\nADD\nPERMX 1 /\n/", "`ENDSKIP`"),
        ("BOX\n1 1 1 1 1 2 /\nPERMX\n12*1 /", "the box (1, 1, 2) has 2"),
        ("PERMX\n12*1 /\nINCLUDE\n'absent.inc' /", "absent.inc"),
        ("INCLUDE\n'k.grdecl' /", "includes itself"),
    ] {
        let message = permx(&[("k.grdecl", text)]).unwrap_err();
        assert!(message.contains(part), "{message}");
    }
}

#[test]
fn a_deck_is_read_through_its_includes() {
    let deck = "RUNSPEC\nTITLE\nBOX MODEL\nDIMENS\n3 2 2 /\nOIL\nSTART\n1 'JAN' 2020 /\nPATHS\n'G' 'grid' /\n/\nGRID\n\
        INCLUDE\n'$G/all.inc' /\nINCLUDE\ngrid/twice.inc\n/\nINCLUDE 'grid\\twice.inc' / again\n\
        PROPS\nSWOF\n0 0 1 0\n1 1 0 0 /\n0 0 1 0 /\nSCHEDULE\nINCLUDE\n'absent.inc' /\nEND\n";
    let files = [
        ("CASE.DATA", deck),
        ("grid/all.inc", "INCLUDE\n'k.inc' /\nENDINC\nPERMX\n12*9 /"),
        ("grid/k.inc", "PERMX\n6*1 6*2 /"),
        ("grid/twice.inc", "MULTIPLY\nPERMX 2 /\n/"),
    ];
    assert_eq!(permx(&files), Ok([[4.0; 6], [8.0; 6]].concat()));
    let damaged = [files[0], files[1], ("grid/k.inc", "PERMX\n6*1\n5*2 x /"), files[3]];
    assert!(permx(&damaged).unwrap_err().contains("k.inc, row 3, column 2"));
}

#[test]
fn includes_and_operations_have_limits() {
    let chain = |count: usize, times: usize, last: &str| {
        let text =
            |at: usize| if at < count { format!("INCLUDE\n'{}.inc' /\n", at + 1).repeat(times) } else { last.into() };
        field(&[1000, 1000]).among("0.inc", &(0..=count).map(|at| (format!("{at}.inc"), text(at))).collect::<Vec<_>>())
    };
    assert_refused(chain(20, 1, ""), &["limit of 16 in depth"]);
    assert_refused(chain(10, 10, ""), &["limit of 10000 in number"]);
    assert_refused(chain(2, 10, &"-- a comment\n".repeat(40_000)), &["included again"]);
    assert_refused(chain(0, 0, &format!("EQUALS\n{}/", "PERMX 1 /\n".repeat(300))), &["limit of 256"]);
}
