//! Replaces one result by another so that a failure at any moment loses neither.
//!
//! New files are written to `new` in a hidden folder. Then the earlier result moves to `old`, report first; `new`
//! becomes `incoming`; and its files move out, report last. So the folder never holds files of two runs, and holds a
//! report only when the result is whole. Until the last move, [`clear_away`] can undo it all, in this process or a later one.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{SystemTime, UNIX_EPOCH};

use super::{Manifest, REPORT, failure_at};
use crate::Result;

const PREFIX: &str = ".cmg-staging-";

/// This process's hidden folders. Whoever changes the names in them holds the lock.
static ACTIVE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn active() -> MutexGuard<'static, Vec<PathBuf>> {
    ACTIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For a process about to exit: lets a replacement that has begun finish, discards all else that is staged, and
/// blocks any more writing for ever.
pub(crate) fn abandon() {
    let active = active();
    active.iter().for_each(|hidden| drop(clear_away(hidden)));
    std::mem::forget(active);
}

/// A name that no other run chooses.
pub(super) fn unique_name(prefix: &str) -> String {
    let nanoseconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos();
    format!("{prefix}{}-{nanoseconds}", std::process::id())
}

/// A result being written. Dropping it before [`Self::commit`] leaves the folder as it was.
pub(crate) struct Staging {
    folder: PathBuf,
    hidden: PathBuf,
    files: Vec<String>,
    /// Keeps other runs out of the folder.
    _lock: Option<File>,
}

impl Staging {
    /// Waits for any other run that is writing to `folder`, and cleans up after any that was killed.
    pub(super) fn open(folder: &Path) -> Result<Self> {
        // Where folders cannot be locked, the unique name still keeps two runs' staged files apart.
        let lock = File::open(folder).ok().filter(|handle| handle.lock().is_ok());
        let hidden = folder.join(unique_name(PREFIX));
        let staging = Self { folder: folder.into(), hidden, files: Vec::new(), _lock: lock };
        let mut active = active();
        for entry in fs::read_dir(folder).map_err(failure_at(folder))?.flatten() {
            let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir());
            if is_folder && entry.file_name().to_string_lossy().starts_with(PREFIX) {
                clear_away(&entry.path())?;
            }
        }
        active.push(staging.hidden.clone());
        for part in ["new", "old"] {
            fs::create_dir_all(staging.hidden.join(part)).map_err(failure_at(folder))?;
        }
        Ok(staging)
    }

    /// Stages one file.
    pub fn add(&mut self, name: &str, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let file = {
            let _active = active();
            File::create_new(self.hidden.join("new").join(name))
        };
        let fill = |file: File| {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            write(&mut out)?;
            // Some file systems admit that they are full only here.
            out.into_inner()?.sync_data()
        };
        file.and_then(fill).map_err(failure_at(&self.folder.join(name)))?;
        self.files.push(name.into());
        Ok(())
    }

    /// The names staged so far.
    pub fn files(&self) -> &[String] {
        &self.files
    }

    /// Puts the staged files, the last of which is the report, in the place of the `earlier` ones.
    pub(super) fn commit(self, earlier: &[String]) -> Result<()> {
        let _active = active();
        self.moves(earlier).iter().try_for_each(|(from, to)| rename(from, to))
    }

    fn moves(&self, earlier: &[String]) -> Vec<(PathBuf, PathBuf)> {
        let [new, old, incoming] = ["new", "old", "incoming"].map(|part| self.hidden.join(part));
        let mut leaving: Vec<_> = earlier.iter().filter(|name| is_file(&self.folder.join(name))).collect();
        leaving.sort_by_key(|name| *name != REPORT);
        let leaving = leaving.into_iter().map(|name| (self.folder.join(name), old.join(name)));
        let arriving = self.files.iter().map(|name| (incoming.join(name), self.folder.join(name)));
        leaving.chain([(new, incoming.clone())]).chain(arriving).collect()
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let mut active = active();
        // What cannot be cleared away now is found by the next run.
        let _ = clear_away(&self.hidden);
        active.retain(|hidden| *hidden != self.hidden);
    }
}

/// Whether `path` is anything but a folder; a link is not followed.
pub(super) fn is_file(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|metadata| !metadata.is_dir())
}

fn rename(from: &Path, to: &Path) -> Result<()> {
    if to.symlink_metadata().is_ok() {
        let cause = format!("is in the way of {}", from.display());
        return Err(failure_at(to)(io::Error::new(io::ErrorKind::AlreadyExists, cause)));
    }
    fs::rename(from, to).map_err(failure_at(from))
}

/// Removes a hidden folder, after undoing its replacement if that was left unfinished. It may itself be cut short
/// and run again.
fn clear_away(hidden: &Path) -> Result<()> {
    let folder = hidden.parent().unwrap_or(hidden);
    let [new, old, incoming] = ["new", "old", "incoming"].map(|part| hidden.join(part));
    if let Some(manifest) = Manifest::read(&incoming)? {
        for name in manifest.files.iter().filter(|name| !is_file(&incoming.join(name)) && is_file(&folder.join(name))) {
            rename(&folder.join(name), &incoming.join(name))?;
        }
        rename(&incoming, &new)?;
    }
    if is_file(&new.join(REPORT)) {
        let mut names: Vec<_> =
            fs::read_dir(&old).into_iter().flatten().flatten().map(|entry| entry.file_name()).collect();
        names.sort_by_key(|name| name == REPORT);
        names.iter().try_for_each(|name| rename(&old.join(name), &folder.join(name)))?;
    }
    fs::remove_dir_all(hidden).map_err(failure_at(hidden))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    const EARLIER: [&str; 3] = ["control.npy", "states.npy", REPORT];
    const LATER: [&str; 3] = ["control.npy", "costs.npy", REPORT];

    /// Every file of a run holds that run's report.
    fn staged(folder: &Path, names: [&str; 3]) -> Staging {
        let mut staging = Staging::open(folder).unwrap();
        for name in names {
            staging.add(name, |out| write!(out, r#"{{"format": 1, "command": "solve", "files": {names:?}}}"#)).unwrap();
        }
        staging
    }

    fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        paths.filter(|path| is_file(path)).map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }

    #[test]
    fn a_kill_after_any_move_mixes_nothing_and_is_undone() {
        for done in 0..=7 {
            let scratch = tempfile::tempdir().unwrap();
            let folder = scratch.path();
            staged(folder, EARLIER).commit(&[]).unwrap();
            let before = contents(folder);

            let mut staging = staged(folder, LATER);
            let moves = staging.moves(&EARLIER.map(String::from));
            assert_eq!(moves.len(), 7);
            moves[..done].iter().for_each(|(from, to)| rename(from, to).unwrap());
            staging._lock = None;
            std::mem::forget(staging);

            let left = contents(folder);
            assert!(left.values().all(|bytes| Some(bytes) == left.values().next()), "mixed after {done} moves");
            assert_eq!(left.contains_key(&folder.join(REPORT)), left.len() == 3);

            drop(Staging::open(folder).unwrap());
            assert_eq!(contents(folder), if done == 7 { left } else { before });
            assert_eq!(fs::read_dir(folder).unwrap().count(), 3);
        }
    }

    #[test]
    fn a_failed_write_or_move_leaves_the_earlier_result() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path();
        staged(folder, EARLIER).commit(&[]).unwrap();
        fs::write(folder.join("costs.npy"), "the user's own").unwrap();
        let before = contents(folder);

        let full = staged(folder, LATER).add("big.npy", |_| Err(io::ErrorKind::StorageFull.into()));
        assert!(full.unwrap_err().to_string().contains("big.npy"));
        assert!(staged(folder, LATER).commit(&EARLIER.map(String::from)).is_err());
        assert_eq!(contents(folder), before);
        assert_eq!(fs::read_dir(folder).unwrap().count(), 4);
    }
}
