//! Expanding globs into files in natural order.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};

use crate::base::error::{Error, Result};

/// The entries in the order given, each glob replaced by its matches.
pub(crate) fn expand(entries: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in entries {
        match pattern(entry) {
            Some(pattern) => paths.extend(matches(entry, &pattern)?),
            None => paths.push(entry.clone()),
        }
    }
    Ok(paths)
}

/// The glob that `entry` stands for, if any. The part of it that exists is literal, as in `run[1]/k*.npy`.
fn pattern(entry: &Path) -> Option<String> {
    const WILDCARDS: [char; 3] = ['*', '?', '['];
    let text = entry.to_str().filter(|text| text.contains(WILDCARDS))?;
    let existing = entry.ancestors().find(|ancestor| ancestor.exists()).and_then(Path::to_str).unwrap_or("");
    let rest = text.strip_prefix(existing).filter(|rest| rest.contains(WILDCARDS))?;
    Some(glob::Pattern::escape(existing) + rest)
}

fn matches(entry: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    let invalid = |cause: String| Error::invalid(entry.display().to_string(), cause);
    let hidden = |path: &Path| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    let mut paths = Vec::new();
    for found in glob::glob(pattern).map_err(|error| invalid(format!("not a valid glob: {}", error.msg)))? {
        let path = found.map_err(|error| Error::Io { path: error.path().to_owned(), source: error.into() })?;
        if !path.is_dir() && (hidden(entry) || !hidden(&path)) {
            paths.push(path);
        }
    }
    if paths.is_empty() {
        return Err(invalid("no file matches".to_owned()));
    }
    paths.sort_by(|a, b| natural_order(a.as_os_str().as_encoded_bytes(), b.as_os_str().as_encoded_bytes()));
    Ok(paths)
}

/// Compares runs of digits by their value, and all else byte by byte.
fn natural_order(a: &[u8], b: &[u8]) -> Ordering {
    fn pieces(name: &[u8]) -> impl Iterator<Item = (u8, usize, &[u8])> {
        name.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()).map(|piece| {
            let significant = &piece[piece.iter().take_while(|&&digit| digit == b'0').count()..];
            (if piece[0].is_ascii_digit() { b'0' } else { piece[0] }, significant.len(), significant)
        })
    }
    pieces(a).cmp(pieces(b)).then_with(|| a.cmp(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_sort_by_value_whatever_their_length() {
        let sorted =
            ["k.npy", "k0", "k02", "k2", "k2_9", "k2_10", "k10", "k100000000000000000000000", "ka", "r2/k9", "r10/k1"];
        let mut names = sorted;
        names.reverse();
        names.sort_by(|a, b| natural_order(a.as_bytes(), b.as_bytes()));
        assert_eq!(names, sorted);
    }
}
