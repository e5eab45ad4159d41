//! A file with all that it includes, as one list of keywords.

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::base::error::{Error, Result};
use crate::io::arrays::content::Content;
use crate::io::arrays::request::{Request, quoted};
use crate::io::arrays::text::Document;
use crate::io::arrays::text::eclipse::syntax::{Block, blocks, statements};

/// Real decks nest two or three deep.
const MAX_DEPTH: usize = 16;
/// Real decks have hundreds of includes.
const MAX_INCLUDES: usize = 10_000;
/// The text of all files together. The largest real decks have a tenth of it.
const MAX_BYTES: u64 = 16 << 30;
/// The text that is included more than once, through which a few small files could take any time.
const MAX_REPEATED_BYTES: u64 = 16 << 20;

pub(crate) struct Deck<'a> {
    request: &'a Request<'a>,
    /// The first is the one that was asked for.
    files: Vec<File<'a>>,
    pub entries: Vec<Entry>,
}

struct File<'a> {
    path: PathBuf,
    text: Cow<'a, str>,
}

/// A keyword, and the index of its file.
pub(crate) struct Entry {
    pub file: usize,
    pub block: Block,
}

/// What is known while the files are read.
#[derive(Default)]
struct Progress {
    /// The index of each file, by its canonical path.
    known: HashMap<PathBuf, usize>,
    /// The files whose `INCLUDE` is being followed.
    open: Vec<usize>,
    aliases: HashMap<String, String>,
    includes: usize,
    bytes: u64,
    repeated_bytes: u64,
    has_ended: bool,
}

impl<'a> Deck<'a> {
    pub fn read(document: &Document<'a>) -> Result<Self> {
        let request = document.request;
        let files = vec![File { path: request.path.into(), text: document.text.into() }];
        let (mut deck, mut progress) = (Self { request, files, entries: Vec::new() }, Progress::default());
        progress.known.extend(request.path.canonicalize().map(|path| (path, 0)));
        deck.add(0, &mut progress)?;
        Ok(deck)
    }

    /// The files besides the first.
    pub fn included(&self) -> Vec<PathBuf> {
        self.files[1..].iter().map(|file| file.path.clone()).collect()
    }

    /// The text of an entry's data.
    pub fn body(&self, entry: &Entry) -> &str {
        &self.files[entry.file].text[entry.block.body.clone()]
    }

    /// Calls `read` with one of the files.
    pub fn within<T>(&self, file: usize, read: impl FnOnce(&Document) -> T) -> T {
        let File { path, text } = &self.files[file];
        let request = Request { path, ..*self.request };
        read(&if file == 0 { Document::new(&request, text) } else { Document::included(&request, text) })
    }

    /// An error in the row of `part`, a slice of the entry's file.
    pub fn error(&self, entry: &Entry, part: &str, cause: impl Into<String>) -> Error {
        self.within(entry.file, |document| document.error_in_row(part, cause))
    }

    fn add(&mut self, file: usize, progress: &mut Progress) -> Result<()> {
        progress.open.push(file);
        for block in self.within(file, blocks)? {
            let entry = Entry { file, block };
            if entry.block.is(&["INCLUDE"]) {
                let included = self.open(&entry, progress)?;
                self.add(included, progress)?;
            } else if entry.block.is(&["PATHS"]) {
                for statement in statements(self.body(&entry)) {
                    let (alias, rest) = first_name(statement.data);
                    progress.aliases.insert(format!("${alias}"), first_name(rest).0.into());
                }
            } else {
                progress.has_ended = entry.block.is(&["END", "SUMMARY", "SCHEDULE"]) && !entry.block.numeric;
                self.entries.push(entry);
            }
            if progress.has_ended {
                break;
            }
        }
        progress.open.pop();
        Ok(())
    }

    /// The index of the file that an `INCLUDE` names, which is read unless it was before.
    fn open(&mut self, entry: &Entry, progress: &mut Progress) -> Result<usize> {
        let name = first_name(self.body(entry)).0;
        let refusal =
            |cause: &str| self.error(entry, self.body(entry), format!("`INCLUDE` of {}: {cause}", quoted(name)));
        let path = self.locate(entry, name, progress);
        let canonical = path.canonicalize().map_err(|error| refusal(&format!("{}: {error}", path.display())))?;
        let known = progress.known.get(&canonical).copied();
        progress.includes += 1;
        progress.repeated_bytes += known.map_or(0, |file| self.files[file].text.len() as u64);
        let size = path.metadata().map_or(0, |metadata| metadata.len());
        let cause = match known {
            Some(file) if progress.open.contains(&file) => "it includes itself".into(),
            _ if progress.open.len() > MAX_DEPTH => format!("includes pass the limit of {MAX_DEPTH} in depth"),
            _ if progress.includes > MAX_INCLUDES => format!("includes pass the limit of {MAX_INCLUDES} in number"),
            _ if progress.repeated_bytes > MAX_REPEATED_BYTES => {
                format!("files that are included again pass the limit of {} MiB", MAX_REPEATED_BYTES >> 20)
            }
            Some(file) => return Ok(file),
            None if progress.bytes + size > MAX_BYTES => format!("includes pass the limit of {} GiB", MAX_BYTES >> 30),
            None => {
                let request = Request { path: &path, ..*self.request };
                let text = Content::open(&request)?.into_text(&request)?;
                progress.bytes += text.len() as u64;
                progress.known.insert(canonical, self.files.len());
                self.files.push(File { path, text: text.into() });
                return Ok(self.files.len() - 1);
            }
        };
        Err(refusal(&cause))
    }

    /// Simulators start from the folder of the first file. Failing that, the including file's own is tried.
    fn locate(&self, entry: &Entry, name: &str, progress: &Progress) -> PathBuf {
        let name = name.replace('\\', "/");
        let aliased =
            name.split_once('/').and_then(|(alias, rest)| Some(Path::new(progress.aliases.get(alias)?).join(rest)));
        let name = aliased.unwrap_or_else(|| name.into());
        let [from_first, from_own] = [0, entry.file].map(|file| self.files[file].path.with_file_name("").join(&name));
        if !from_first.exists() && from_own.exists() { from_own } else { from_first }
    }
}

/// The name that `text` starts with, in quotes or not, and the rest.
fn first_name(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    let quoted =
        text.chars().next().filter(|first| matches!(first, '\'' | '"')).and_then(|quote| text[1..].split_once(quote));
    let (name, rest) = quoted.or_else(|| text.split_once(char::is_whitespace)).unwrap_or((text, ""));
    (name.trim().trim_end_matches('/'), rest)
}
