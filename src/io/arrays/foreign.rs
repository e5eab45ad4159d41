//! Known formats that are not read, and what to do with each.

use crate::io::arrays::binary::mat;
use crate::io::arrays::text::split::lines;
use crate::io::text::decode;

const AS_ESRI: &str = "convert it with gdal_translate -of AAIGrid";
const AS_NPY: &str = "save the array as .npy, with its axes in the order x, y, z";
const AS_XLSX: &str = "save it as .xlsx or CSV";
const UNPACK: &str = "unpack it, or compress it with gzip";

struct Foreign {
    name: &'static str,
    remedy: &'static str,
    signs: &'static [Sign],
}

enum Sign {
    /// These bytes at this offset.
    Bytes(usize, &'static [u8]),
    /// A line near the top starts with this, in any letter case.
    Line(&'static str),
    /// The extension of a file that is not text.
    Binary(&'static str),
}

use Sign::{Binary, Bytes, Line};

#[rustfmt::skip]
const FORMATS: &[Foreign] = &[
    Foreign { name: "a Git LFS pointer", remedy: "fetch the data with git lfs pull",
        signs: &[Bytes(0, b"version https://git-lfs")] },
    Foreign { name: "a legacy VTK file", remedy: AS_NPY,
        signs: &[Line("# vtk DataFile"), Line("DATASET STRUCTURED_"), Line("DATASET RECTILINEAR_")] },
    Foreign { name: "a VTK XML file", remedy: AS_NPY, signs: &[Line("<VTKFile")] },
    Foreign { name: "an XML or HTML file", remedy: AS_NPY, signs: &[Line("<?xml"), Line("<!DOCTYPE"), Line("<html")] },
    Foreign { name: "a TIFF or GeoTIFF image", remedy: AS_ESRI,
        signs: &[Bytes(0, b"II*\0"), Bytes(0, b"MM\0*"), Bytes(0, b"II+\0"), Bytes(0, b"MM\0+")] },
    Foreign { name: "a PNG or JPEG image", remedy: "save its values as .npy, and set layout = \"raster\"",
        signs: &[Bytes(0, b"\x89PNG"), Bytes(0, b"\xff\xd8\xff")] },
    Foreign { name: "a Surfer grid", remedy: AS_ESRI, signs: &[Line("DSAA"), Bytes(0, b"DSBB"), Bytes(0, b"DSRB")] },
    Foreign { name: "a GRASS ASCII grid", remedy: AS_ESRI, signs: &[Line("north:")] },
    Foreign { name: "a ZMAP grid", remedy: AS_ESRI, signs: &[Line("@GRID"), Line("@ GRID")] },
    Foreign { name: "an IRAP or CPS-3 surface", remedy: "export it as an ESRI ASCII grid",
        signs: &[Line("FSASCI"), Bytes(0, b"-996 ")] },
    Foreign { name: "a binary raster", remedy: AS_ESRI, signs: &[Binary("flt"), Binary("bil"), Binary("adf"), Binary("img")] },
    Foreign { name: "a shapefile", remedy: "rasterise it with gdal_rasterize, and save an ESRI ASCII grid",
        signs: &[Binary("shp")] },
    Foreign { name: "a binary Eclipse file", remedy: "export the property as GRDECL text",
        signs: &[Binary("egrid"), Binary("init"), Binary("unrst"), Binary("grid"), Bytes(16, b"INTE\0\0\0\x10"),
            Bytes(16, b"REAL\0\0\0\x10")] },
    Foreign { name: "a ROFF file", remedy: "export the property as GRDECL text",
        signs: &[Bytes(0, b"roff-asc"), Bytes(0, b"roff-bin")] },
    Foreign { name: "a GOCAD object", remedy: "export the property as GRDECL or GSLIB text", signs: &[Bytes(0, b"GOCAD ")] },
    Foreign { name: "a binary MODFLOW file", remedy: "load it with FloPy, save it as .npy, and set layout = \"raster\"",
        signs: &[Binary("hds"), Binary("hed"), Binary("cbc"), Binary("ucn"), Binary("grb")] },
    Foreign { name: "a binary PEST matrix", remedy: "write the ensemble as CSV", signs: &[Binary("jcb"), Binary("jco")] },
    Foreign { name: "a binary SGeMS object", remedy: "save it in SGeMS's GSLIB format", signs: &[Binary("sgems")] },
    Foreign { name: "a Tecplot file", remedy: AS_NPY,
        signs: &[Bytes(0, b"#!TDV"), Line("ZONE I="), Line("ZONE T="), Line("ZONE I ="), Line("ZONE T =")] },
    Foreign { name: "a Matrix Market file", remedy: AS_NPY, signs: &[Line("%%MatrixMarket")] },
    Foreign { name: "an Octave text file of three or more axes", remedy: mat::RESAVE, signs: &[Line("# ndims:")] },
    Foreign { name: "an OpenFOAM field", remedy: AS_NPY, signs: &[Line("FoamFile")] },
    Foreign { name: "a Gmsh mesh", remedy: AS_NPY, signs: &[Line("$MeshFormat")] },
    Foreign { name: "a GMS data set", remedy: AS_NPY, signs: &[Line("OBJTYPE")] },
    Foreign { name: "JSON or a printed list", remedy: AS_NPY,
        signs: &[Bytes(0, b"[["), Bytes(0, b"[\n"), Bytes(0, b"{\""), Bytes(0, b"{\n"), Bytes(0, b"{\r")] },
    Foreign { name: "an HDF4 file", remedy: "convert it with h4toh5", signs: &[Bytes(0, b"\x0e\x03\x13\x01")] },
    Foreign { name: "a Parquet or Arrow table", remedy: "save it as CSV", signs: &[Bytes(0, b"PAR1\x15"), Bytes(0, b"ARROW1")] },
    Foreign { name: "an SQLite database or GeoPackage", remedy: AS_NPY, signs: &[Bytes(0, b"SQLite format")] },
    Foreign { name: "a Python pickle", remedy: AS_NPY, signs: &[Bytes(0, b"\x80\x04\x95"), Bytes(0, b"\x80\x05\x95"), Binary("pkl")] },
    Foreign { name: "an R data file", remedy: "save it with write.csv", signs: &[Binary("rds"), Binary("rdata"), Binary("rda")] },
    Foreign { name: "an .xls workbook, or one with a password", remedy: AS_XLSX, signs: &[Bytes(0, b"\xd0\xcf\x11\xe0")] },
    Foreign { name: "an .xlsb workbook", remedy: AS_XLSX, signs: &[Binary("xlsb")] },
    Foreign { name: "an OpenDocument spreadsheet", remedy: AS_XLSX,
        signs: &[Bytes(30, b"mimetypeapplication/vnd.oasis"), Binary("ods")] },
    Foreign { name: "a tar archive", remedy: "unpack it, and name its files with a glob", signs: &[Bytes(257, b"ustar")] },
    Foreign { name: "compressed with gzip twice", remedy: "unpack it once", signs: &[Bytes(0, b"\x1f\x8b")] },
    Foreign { name: "compressed with bzip2", remedy: UNPACK, signs: &[Bytes(4, b"1AY&SY")] },
    Foreign { name: "compressed with xz", remedy: UNPACK, signs: &[Bytes(0, b"\xfd7zXZ")] },
    Foreign { name: "compressed with zstd", remedy: UNPACK, signs: &[Bytes(0, b"\x28\xb5\x2f\xfd")] },
    Foreign { name: "a 7z or RAR archive", remedy: UNPACK, signs: &[Bytes(0, b"7z\xbc\xaf"), Bytes(0, b"Rar!\x1a")] },
];

/// Why a file that starts with `head` is not read, if it is of a known format.
pub(crate) fn refusal(head: &[u8], extension: &str) -> Option<String> {
    let text = decode(head);
    let starts = |line: &str, start: &str| {
        line.trim_start().get(..start.len()).is_some_and(|found| found.eq_ignore_ascii_case(start))
    };
    let shows = |sign: &Sign| match *sign {
        Bytes(at, bytes) => head.get(at..).is_some_and(|rest| rest.starts_with(bytes)),
        Line(start) => lines(&text).any(|line| starts(line, start)),
        Binary(known) => known == extension && text.contains('\0'),
    };
    let format = FORMATS.iter().find(|format| format.signs.iter().any(shows))?;
    Some(format!("this is {}, which cannot be read; {}", format.name, format.remedy))
}
