//! The folder that a problem's paths start from, and the arrays read from it.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::{Path, PathBuf};

use crate::base::error::Result;
use crate::io::arrays::load_array;
use crate::io::arrays::source::ArraySource;
use crate::io::arrays::source::Loading;
use crate::io::arrays::text::records::heading::Schema;
use crate::io::arrays::text::records::{self, Records};
use crate::io::problem_file::value::is_within;
use crate::problem::array::Array;

/// Remembers each key's array, so that a problem built again reads no file twice and a solver sees the same data.
#[derive(Clone, Debug)]
pub(crate) struct Folder {
    path: PathBuf,
    pub(crate) loading: Loading,
    /// Whether some files of a list may be left out, so that a bad one must not be refused at once.
    pub(crate) skips: Cell<bool>,
    arrays: RefCell<BTreeMap<String, (Request, Array)>>,
    /// By key and step.
    derived: RefCell<BTreeMap<(String, &'static str), Derived>>,
    /// By key, with the file and the columns that were asked for.
    tables: RefCell<BTreeMap<String, (String, Records)>>,
}

#[derive(Clone, Debug)]
struct Derived {
    recipe: String,
    from: Array,
    array: Array,
}

/// The files, and the shape that was asked of them.
type Request = (ArraySource, Vec<usize>);

impl Folder {
    pub(crate) fn new(path: &Path) -> Self {
        Self {
            path: path.into(),
            loading: Loading::AtOnce,
            skips: Cell::default(),
            arrays: RefCell::default(),
            derived: RefCell::default(),
            tables: RefCell::default(),
        }
    }

    pub(crate) fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(crate) fn read(&self, key: &str, source: &ArraySource, shape: &[usize], sample_axis: bool) -> Result<Array> {
        let request = (source.clone(), shape.to_vec());
        if let Some((_, array)) = self.arrays.borrow().get(key).filter(|(known, _)| *known == request) {
            return Ok(array.clone());
        }
        let loading = if self.skips.get() { Loading::OnDemand } else { self.loading };
        let array = load_array(source, shape, sample_axis, loading)?;
        self.arrays.borrow_mut().insert(key.into(), (request, array.clone()));
        Ok(array)
    }

    pub(crate) fn records(&self, key: &str, source: &ArraySource, schema: &Schema) -> Result<Option<Records>> {
        let request = format!("{source:?} {:?}", schema.ignored);
        if let Some((_, records)) = self.tables.borrow().get(key).filter(|(known, _)| *known == request) {
            return Ok(Some(records.clone()));
        }
        let records = records::read(source, schema)?;
        self.tables.borrow_mut().extend(records.clone().map(|records| (key.into(), (request, records))));
        Ok(records)
    }

    /// The array that one `step` makes `from` another. It is made again only if that or the `recipe` has changed.
    pub(crate) fn derive(
        &self,
        key: &str,
        step: &'static str,
        recipe: &impl Debug,
        from: &Array,
        make: impl FnOnce() -> Result<Array>,
    ) -> Result<Array> {
        let (slot, recipe) = ((key.to_owned(), step), format!("{recipe:?}"));
        if let Some(known) = self.derived.borrow().get(&slot).filter(|it| it.recipe == recipe && it.from.same_as(from))
        {
            return Ok(known.array.clone());
        }
        let array = make()?;
        self.derived.borrow_mut().insert(slot, Derived { recipe, from: from.clone(), array: array.clone() });
        Ok(array)
    }

    /// Each array that was read from files, by the key that it stands for.
    pub(crate) fn arrays(&self) -> Vec<(String, Array)> {
        let owner = |key: &str| key.trim_end_matches(".file").trim_end_matches(".values").to_owned();
        self.arrays.borrow().iter().map(|(key, (_, array))| (owner(key), array.clone())).collect()
    }

    /// Has the files of `key`, and of all below it, read anew.
    pub(crate) fn forget(&mut self, key: &str) {
        self.arrays.get_mut().retain(|known, _| !is_within(known, key));
        self.tables.get_mut().retain(|known, _| !is_within(known, key));
        self.derived.get_mut().retain(|(known, _), _| !is_within(known, key));
    }
}
