//! Fields that lie in a file for each layer.

use std::path::{Path, PathBuf};

use crate::base::error::Result;
use crate::io::arrays::content::extension;
use crate::io::arrays::format;
use crate::io::arrays::request::Request;

/// The number of layers if each of `paths` holds one, or else 1.
pub(crate) fn files_per_sample(request: &Request, paths: &[PathBuf]) -> Result<usize> {
    let &[_, _, layers @ (2..)] = request.grid else { return Ok(1) };
    if !request.raster && extension(request.path) != "asc" {
        return Ok(1);
    }
    let fits = |path: &Path, grid| format::read(&Request { path, grid, sample_axis: false, ..*request }).is_ok();
    // A file of one constant fits both ways, and a failed one in neither.
    let verdict = |path: &PathBuf| {
        let is_layer = fits(path, &request.grid[..2]);
        (is_layer != fits(path, request.grid)).then_some(is_layer)
    };
    let count = paths.len();
    match paths.iter().find_map(verdict) {
        Some(true) if !count.is_multiple_of(layers) => {
            Err(request.invalid(format!("is the first of {count} files with a layer each, but the grid has {layers}")))
        }
        Some(true) => check_order(request, paths, layers).map(|()| layers),
        None if count.is_multiple_of(layers) && fits(request.path, request.grid) => Err(request
            .invalid("the files may hold a layer or a sample each; put the records of a sample's layers in one file")),
        _ => Ok(1),
    }
}

/// Names such as `layer1_real1` sort by layer first, which would mix the samples.
fn check_order(request: &Request, paths: &[PathBuf], layers: usize) -> Result<()> {
    let mut samples = paths.chunks(layers).map(|files| files.iter().map(|path| numbers(path)).collect::<Vec<_>>());
    let Some(first) = samples.next().filter(|_| paths.len() > layers) else { return Ok(()) };
    let value = |name: &[Numbered], at: usize| name.get(at).map(|number| number.digits.clone());
    let varying: Vec<_> =
        (0..first[0].len()).filter(|&at| first.iter().any(|name| value(name, at) != value(&first[0], at))).collect();
    let repeats = |sample: Vec<Vec<Numbered>>| {
        varying.iter().all(|&at| sample.iter().zip(&first).all(|(name, model)| value(name, at) == value(model, at)))
    };
    let names_layer = |at: usize| ["l", "lay", "layer", "lyr"].contains(&first[0][at].word.as_str());
    let layer_varies = varying.iter().copied().any(names_layer) || !(0..first[0].len()).any(names_layer);
    if layer_varies && samples.all(repeats) {
        return Ok(());
    }
    Err(request.invalid(format!(
        "the files hold a layer each, but their names do not come as {layers} layers of one sample after another; \
         list them in that order, or name them like `real1_layer1`"
    )))
}

/// A run of digits, and the word before it.
struct Numbered {
    word: String,
    digits: String,
}

fn numbers(path: &Path) -> Vec<Numbered> {
    let name = path.to_string_lossy().to_lowercase();
    let pieces = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let (mut found, mut word) = (Vec::new(), String::new());
    for piece in pieces.map(String::from_utf8_lossy) {
        if piece.starts_with(|letter: char| letter.is_ascii_digit()) {
            found.push(Numbered { word: std::mem::take(&mut word), digits: piece.into() });
        } else {
            word =
                piece.split(|letter: char| !letter.is_alphabetic()).rfind(|word| !word.is_empty()).unwrap_or("").into();
        }
    }
    found
}
