//! Values that stand for something else: codes for missing values, and facies.

use std::collections::BTreeMap;

use crate::base::error::{Error, Result};
use crate::problem::array::origin::{Reading, is_code};
use crate::problem::array::{Array, Storage};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Recoding {
    /// The codes for a missing value.
    pub missing: Vec<f64>,
    /// The value of each facies code.
    pub map: Option<BTreeMap<i64, f64>>,
    /// Whether a code that the map lacks is refused wherever it is, since a missing value would go unnoticed.
    pub map_is_complete: bool,
}

impl Recoding {
    /// The array with its codes replaced as it is read. `key` is the place that errors name.
    pub fn apply(&self, key: &str, array: Array) -> Array {
        if self.missing.is_empty() && self.map.is_none() {
            return array;
        }
        Array::with_storage(array.shape().to_vec(), Recoded { key: key.into(), codes: array, recoding: self.clone() })
    }

    /// `None` for a code that the map lacks.
    fn value(&self, stored: f64) -> Option<f64> {
        match &self.map {
            _ if stored.is_nan() || self.missing.iter().any(|&code| is_code(stored, code)) => Some(f64::NAN),
            Some(map) => map.get(&(stored as i64)).copied().filter(|_| stored.fract() == 0.0),
            None => Some(stored),
        }
    }
}

impl Array {
    /// The array with NaN in place of these codes for a missing value.
    #[must_use]
    pub fn with_missing(self, codes: &[f64]) -> Self {
        Recoding { missing: codes.to_vec(), ..Recoding::default() }.apply("array", self)
    }

    /// An array of facies codes with each replaced by its value. Any other code becomes NaN.
    #[must_use]
    pub fn with_map(self, values: impl IntoIterator<Item = (i64, f64)>) -> Self {
        Recoding { map: Some(values.into_iter().collect()), ..Recoding::default() }.apply("array", self)
    }
}

struct Recoded {
    key: String,
    codes: Array,
    recoding: Recoding,
}

impl Storage for Recoded {
    fn read(&self, start: usize, out: &mut [f64]) -> Result<()> {
        self.codes.read(start, out)?;
        for (index, value) in (start..).zip(out) {
            *value = match self.recoding.value(*value) {
                Some(value) => value,
                None if self.recoding.map_is_complete => {
                    let origin = self.origin(index).unwrap_or_default();
                    return Err(Error::invalid(&self.key, format!("a value is missing in {origin}")));
                }
                None => f64::NAN,
            };
        }
        Ok(())
    }

    fn resident_bytes(&self) -> u64 {
        self.codes.resident_bytes()
    }

    fn readings(&self) -> Vec<Reading> {
        self.codes.readings()
    }

    fn origin(&self, index: usize) -> Option<String> {
        let origin = self.codes.origin(index);
        let Some(code) = self.codes.value(index).filter(|&code| self.recoding.value(code).is_none()) else {
            return origin;
        };
        Some(format!("{}, whose code {code} is not in `map`", origin.as_deref().unwrap_or("the array")))
    }
}
