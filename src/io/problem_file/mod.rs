//! Problem files: TOML text becomes a tree of values, and the tree becomes a problem and its settings.

mod document;
mod entry;
mod fields;
mod overrides;
mod repair;
mod settings;
mod table;
mod tables;
mod value;

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use document::Document;
use tables::Purpose;
pub use value::Value;

use super::text;
use crate::{Error, Problem, Result, Settings};

const MOST_BYTES: u64 = 16 << 20;

/// A problem and the solver's settings, as a problem file states them.
///
/// ```
/// use collective_mg::io::ProblemFile;
///
/// let text = r#"
///     grid.cells = [32, 32]
///     diffusion = { kind = "formula", formula = "exp(0.5*xi1)" }
///     sampling = { rule = "gauss", points = 5 }
///     objective.target = "sin(pi*x) * sin(pi*y)"
///     control.cost = 1e-4
/// "#;
/// let file = ProblemFile::parse(text, ".", &["sampling.points=9".into()])?;
/// assert_eq!(file.problem.samples(), 9);
/// # Ok::<(), collective_mg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ProblemFile {
    /// Every table but `[solver]`.
    pub problem: Problem,
    /// The `[solver]` table.
    pub settings: Settings,
    document: Arc<Document>,
}

impl ProblemFile {
    /// Reads a problem file. The paths in it are relative to its folder.
    ///
    /// Each override is `table.key=value`, with a TOML value or a bare word. An empty value removes
    /// the key, and `boundary[0].value=1` reaches into the first `[[boundary]]`.
    pub fn read(path: impl AsRef<Path>, overrides: &[String]) -> Result<Self> {
        Self::from_file(path.as_ref(), overrides, Purpose::Solve)
    }

    /// Like [`read`](Self::read), but `objective.level` needs no `risk = "cvar"`: it picks the tail to report.
    pub fn read_for_evaluation(path: impl AsRef<Path>, overrides: &[String]) -> Result<Self> {
        Self::from_file(path.as_ref(), overrides, Purpose::Evaluate)
    }

    /// Like [`read`](Self::read), from a file's text. Its paths are relative to `base_dir`.
    pub fn parse(text: &str, base_dir: impl AsRef<Path>, overrides: &[String]) -> Result<Self> {
        Self::from_text(None, text, base_dir.as_ref(), overrides, Purpose::Solve)
    }

    /// Reads a table of the file's tables. Its paths are relative to `base_dir`.
    pub fn from_value(value: Value, base_dir: impl AsRef<Path>) -> Result<Self> {
        Self::new(&value, Document::default(), base_dir.as_ref(), Purpose::Solve)
    }

    /// Like [`from_value`](Self::from_value), but `objective.level` needs no `risk = "cvar"`.
    pub fn from_value_for_evaluation(value: Value, base_dir: impl AsRef<Path>) -> Result<Self> {
        Self::new(&value, Document::default(), base_dir.as_ref(), Purpose::Evaluate)
    }

    /// Adds the file's name and line to an error whose place is a key, such as a solver's.
    /// Any other error is returned as it is.
    pub fn locate(&self, error: Error) -> Error {
        self.document.locate(error)
    }

    fn from_file(path: &Path, overrides: &[String], purpose: Purpose) -> Result<Self> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|source| Error::Io { path: path.into(), source })?;
        let (name, text) = (path.display().to_string(), text::decode(&bytes));
        if text.contains('\0') {
            return Err(Error::invalid(name, "is not a text file; a problem file is TOML, and names its array files"));
        }
        if bytes.len() as u64 > MOST_BYTES {
            let cause = format!(
                "is larger than {} MiB, the limit for a problem file; put data in array files",
                MOST_BYTES >> 20
            );
            return Err(Error::invalid(name, cause));
        }
        Self::from_text(Some(name), &text, path.parent().unwrap_or(Path::new("")), overrides, purpose)
    }

    fn from_text(
        name: Option<String>,
        text: &str,
        base_dir: &Path,
        overrides: &[String],
        purpose: Purpose,
    ) -> Result<Self> {
        let (mut document, mut value) = Document::parse(name, text)?;
        for assignment in overrides {
            document.overridden(overrides::apply(&mut value, assignment)?, assignment);
        }
        Self::new(&value, document, base_dir, purpose)
    }

    fn new(value: &Value, document: Document, base_dir: &Path, purpose: Purpose) -> Result<Self> {
        let (problem, settings) = tables::read(value, base_dir, purpose).map_err(|error| document.locate(error))?;
        Ok(Self { problem, settings, document: Arc::new(document) })
    }
}

#[cfg(test)]
mod tests;
