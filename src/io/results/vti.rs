//! VTK's XML image data, which ParaView reads.

use std::io::{self, Write};

use super::Domain;

/// The bit of `vtkGhostType` that blanks a cell.
const HIDDEN_CELL: u8 = 32;

/// Writes named node arrays, the first of which ParaView shows at the start. Cells outside the region are hidden.
pub(crate) fn write_vti(out: &mut dyn Write, domain: &Domain, fields: &[(&str, &[f64])]) -> io::Result<()> {
    let each_axis = |text: &dyn Fn(usize) -> String| [0, 1, 2].map(text).join(" ");
    let extent = each_axis(&|axis| format!("0 {}", domain.nodes()[axis] - 1));
    let origin = each_axis(&|axis| format!("{:e}", domain.lower[axis]));
    let spacing =
        each_axis(&|axis| format!("{:e}", (domain.upper[axis] - domain.lower[axis]) / domain.cells[axis] as f64));
    let field_bytes = 8 * domain.nodes().iter().product::<usize>();
    // Each appended block starts with its length, in 8 bytes.
    let array = |kind: &str, name: &str, index: usize| {
        format!(r#"<DataArray type="{kind}" Name="{name}" format="appended" offset="{}"/>"#, index * (8 + field_bytes))
    };

    writeln!(out, r#"<?xml version="1.0"?>"#)?;
    writeln!(out, r#"<VTKFile type="ImageData" version="2.2" byte_order="LittleEndian" header_type="UInt64">"#)?;
    writeln!(out, r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#)?;
    writeln!(out, r#"<Piece Extent="{extent}">"#)?;
    writeln!(out, r#"<PointData Scalars="{}">"#, fields[0].0)?;
    for (index, (name, _)) in fields.iter().enumerate() {
        writeln!(out, "{}", array("Float64", name, index))?;
    }
    writeln!(out, "</PointData>\n<CellData>\n{}\n</CellData>", array("UInt8", "vtkGhostType", fields.len()))?;
    write!(out, "</Piece>\n</ImageData>\n<AppendedData encoding=\"raw\">\n_")?;
    for (_, values) in fields {
        write_block(out, domain.nodes(), |node| values[domain.node(node)].to_le_bytes())?;
    }
    write_block(out, domain.cells, |cell| [if domain.is_inside(cell) { 0 } else { HIDDEN_CELL }])?;
    writeln!(out, "\n</AppendedData>\n</VTKFile>")
}

/// Writes one value per index in VTK's order, where x runs fastest.
fn write_block<const BYTES: usize>(
    out: &mut dyn Write,
    [nx, ny, nz]: [usize; 3],
    value: impl Fn([usize; 3]) -> [u8; BYTES],
) -> io::Result<()> {
    out.write_all(&((nx * ny * nz * BYTES) as u64).to_le_bytes())?;
    let mut row = Vec::with_capacity(nx);
    for (k, j) in (0..nz).flat_map(|k| (0..ny).map(move |j| (k, j))) {
        row.clear();
        row.extend((0..nx).map(|i| value([i, j, k])));
        out.write_all(row.as_flattened())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn x_runs_fastest_and_outside_cells_are_hidden() {
        let domain = Domain::new(&[2, 1], &[-1.0, 0.0], &[1.0, 0.5], &[true, false]);
        let mut bytes = Vec::new();
        write_vti(&mut bytes, &domain, &[("u", &[0.0, 3.0, 1.0, 4.0, 2.0, 5.0])]).unwrap();
        let (header, data) = bytes.split_at(bytes.windows(2).position(|pair| pair == b"\n_").unwrap() + 2);
        let header = str::from_utf8(header).unwrap();
        assert!(header.contains(r#"WholeExtent="0 2 0 1 0 0" Origin="-1e0 0e0 0e0" Spacing="1e0 5e-1 1e0""#));
        let mut expected = 48_u64.to_le_bytes().to_vec();
        expected.extend((0..6).flat_map(|value| f64::from(value).to_le_bytes()));
        expected.extend(2_u64.to_le_bytes().into_iter().chain([0, HIDDEN_CELL]));
        assert!(data.starts_with(&expected));
    }
}
