//! MODFLOW's arrays, ESRI grids, and `layout = "raster"`.

use collective_mg::io::Order;

use crate::support::*;

const GRID: &[usize] = &[3, 2];
/// The rows `1 2 3` in the north and `4 5 6` in the south.
const VALUES: &[f64] = &[4.0, 1.0, 5.0, 2.0, 6.0, 3.0];

pub const ARRAYS: &[&str] = &[
    "1.0 2 3\n4 5 6\n",
    "1 2\n3\n4 5\n6\n",
    "Layer one\n1.0,2,3,4,\n1*5,6\n",
    "name,a,b,c,d,e,f\nfirst,1,2,3,4,5,6\n",
    "INTERNAL FACTOR 0.5 IPRN 1\n2 4 6 8\n10 12\n",
    "# hk\ninternal iprn 3 factor 2\n.5 1 1.5\n2 2.5 3\n",
    "INTERNAL 0.5 (FREE) -1 #hk layer 1\n2 4 6\n8 10 12\n",
    "INTERNAL 0 (3E10.3) 0\n 1.000E+00 2.000E+00 3.000E+00\n 4.000E+00 5.000E+00 6.000E+00\n",
    "INTERNAL 1 (3I1) 0\n123\n456\n",
    "        11      -1.0(3F4.1)                     -1\n-1.0-2.0-3.0\n-4.0-5.0-6.0\n",
    "BEGIN options\nSAVE_FLOWS\nEND options\nBEGIN griddata\n k\n  INTERNAL\n1 2 3\n4 5 6\nEND griddata\n",
];

pub const ESRI: &str = "ncols 3\nnrows 2\nxllcorner 10.5\nyllcorner -4\ncellsize 25\nNODATA_value -1\n1 2 3\n4 5 6\n";

#[test]
fn rows_run_from_the_north_however_they_are_written() {
    for text in ARRAYS {
        assert_eq!(samples(GRID).raster().read("k.txt", text), array(GRID, VALUES), "{text}");
    }
    let rows = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    for shape in [&[2, 3][..], &[1, 2, 3], &[1, 1, 2, 3]] {
        assert_eq!(samples(GRID).raster().read("k.npy", npy(shape, &rows)), array(GRID, VALUES));
    }
    assert_refused(samples(GRID).raster().read("k.npy", npy(GRID, &rows)), &["(2, 3)", "remove `layout`"]);
    assert_refused(samples(GRID).raster().order(Order::F).read("k.txt", ARRAYS[0]), &["`order` does not apply"]);
    assert_refused(samples(GRID).raster().read("k.inc", "PERMX\n6*1 /"), &["`layout` does not apply"]);
}

#[test]
fn samples_and_layers_come_in_the_files_order() {
    let stored: Vec<f64> = (0..24).map(f64::from).collect();
    let at = |at: usize| stored[at / 12 * 12 + at % 2 * 6 + (1 - at / 2 % 2) * 3 + at / 4 % 3];
    let expected = array(&[2, 3, 2, 2], &(0..24).map(at).collect::<Vec<_>>());
    let call = samples(&[3, 2, 2]).raster();
    assert_eq!(call.read("k.npy", npy(&[2, 2, 2, 3], &stored)), expected);
    let layers: Vec<String> =
        stored.chunks(6).map(|layer| layer.iter().map(|value| format!("{value:.1} ")).collect()).collect();
    assert_eq!(call.read("k.txt", layers.join("\n")), expected);
    let named =
        |name: fn(usize, usize) -> String| -> Vec<_> { (0..4).map(|at| (name(at / 2, at % 2), &layers[at])).collect() };
    assert_eq!(call.among("*.ref", &named(|sample, layer| format!("real{sample}_layer{layer}.ref"))), expected);
    assert_refused(
        call.among("*.ref", &named(|sample, layer| format!("layer{layer}_real{sample}.ref"))),
        &["their names"],
    );
    assert_refused(call.among("*.ref", &named(|sample, layer| format!("{sample}{layer}.ref"))[..3]), &["3 files"]);

    let package = "BEGIN GRIDDATA\nicelltype\nCONSTANT 0\nk LAYERED\nCONSTANT 7\nOPEN/CLOSE 'sub/k 2.txt' FACTOR 2\n\
        k33\nCONSTANT 0.5\nEND GRIDDATA\n";
    let files = [("m.npf", package), ("sub/k 2.txt", "3*1\n3*2\n")];
    assert_eq!(call.key("k").among("m.npf", &files), array(&[3, 2, 2], &[7.0, 4.0, 7.0, 2.0].repeat(3)));
    assert_eq!(call.key("K33").among("m.npf", &files), array(&[3, 2, 2], &[0.5; 12]));
    let constant_first = [("1.txt", "CONSTANT 7"), ("2.txt", "3*2\n3*4\n")];
    assert_eq!(call.among("*.txt", &constant_first), array(&[3, 2, 2], &[7.0, 4.0, 7.0, 2.0].repeat(3)));
}

#[test]
fn a_control_record_is_applied_or_refused() {
    for text in &ARRAYS[4..] {
        assert_refused(samples(GRID).read("k.csv", text), &["layout = \"raster\""]);
    }
    for (text, part) in [
        ("INTERNAL FACTOR\n1 2 3 4 5 6", "number is missing"),
        ("INTERNAL 1 (BINARY) 0\n", "binary"),
        ("EXTERNAL 52 1.0 (FREE) 0\n", "name file"),
        ("INTERNAL 1 (3F8.2) 0\n 150 2.5 3.5\n4.5 5.5 6.5", "point shifted"),
        ("INTERNAL\n1 2 3 4 5", "5 values"),
        ("CONSTANT 1\n1 2 3 4 5 6", "takes none"),
        ("1.5 2 3\n4 5\n", "5 values"),
        ("6000000000000*1", "past the limit"),
        ("OPEN/CLOSE absent.ref", "absent.ref"),
    ] {
        assert_refused(samples(GRID).raster().read("k.txt", text), &[part]);
    }
}

#[test]
fn an_esri_grid_is_known_by_its_header() {
    let wrapped =
        ESRI.replace("1 2 3\n4", "1 2\n3 4").replace("cellsize 25", "DX 2\r\nDY 3").replace("corner", "center");
    for text in [ESRI, &wrapped, &ESRI.replace('\n', " "), &ESRI.replace(' ', ";"), &format!("A title\n{ESRI}")] {
        assert_eq!(samples(GRID).read("k.txt", text), array(GRID, VALUES), "{text}");
    }
    let single = ESRI.replace("-1\n1", "-3.4028234663852886e+38\n-3.40282347e+38");
    for text in [ESRI.replace("\n1", "\n-1.0"), ESRI.replace("NODATA_value -1\n1", "-9999"), single] {
        assert_eq!(samples(GRID).with_gaps().read("k.asc", &text).unwrap().1[..2], [4.0, GAP]);
        assert_refused(samples(GRID).read("k.asc", &text), &["column 1", "no data"]);
    }
    assert_refused(samples(&[2, 3]).read("k.asc", ESRI), &["(3, 2)", "(2, 3)"]);
    assert_refused(samples(GRID).read("k.asc", ESRI.replace(" 6", "")), &["only 5"]);
    assert_refused(samples(GRID).read("k.asc", format!("{ESRI}7")), &["more follow"]);
}
