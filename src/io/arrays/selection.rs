//! Leaving out some of an ensemble's samples.

use std::sync::Arc;

use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::problem::array::Array;
use crate::problem::array::selected::select;

/// The most samples that the advice names.
const NAMED_SAMPLES: usize = 10;

/// The samples that are kept of `total`, in rising order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Selection {
    pub total: usize,
    pub kept: Arc<[usize]>,
    /// Which are left out, and why.
    pub advice: Option<String>,
}

impl Selection {
    /// All of `total` samples but those `listed`. An error is the cause of a refusal.
    pub fn without(total: usize, listed: &[usize]) -> Result<Self, String> {
        let mut is_kept = vec![true; total];
        for &sample in listed {
            let absent = || format!("there is no sample {sample} among {total}, which count from 0");
            *is_kept.get_mut(sample).ok_or_else(absent)? = false;
        }
        if !is_kept.contains(&true) {
            return Err("no sample would be left".into());
        }
        Ok(Self { total, kept: (0..total).filter(|&sample| is_kept[sample]).collect(), advice: None })
    }

    /// The samples that all of `arrays` can give, with a finite value in each cell that is `inside`.
    pub fn without_failed(key: &str, arrays: &[Array], total: usize, inside: &[bool]) -> Result<Self> {
        let mut values = memory::zeros("a sample", inside.len())?;
        let mut fault = |array: &Array, start: usize| match array.read(start, &mut values) {
            Ok(()) => Ok((0..inside.len()).find(|&cell| inside[cell] && !values[cell].is_finite()).map(|cell| {
                let origin = array.origin(start + cell).map_or(String::new(), |origin| format!(" in {origin}"));
                format!("a value is missing{origin}")
            })),
            Err(error @ (Error::Invalid { .. } | Error::Io { .. })) => Ok(Some(error.to_string())),
            Err(other) => Err(other),
        };
        let (mut failed, mut causes) = (Vec::new(), Vec::new());
        for sample in 0..total {
            if let Some(cause) = arrays.iter().find_map(|array| fault(array, sample * inside.len()).transpose()) {
                let cause = cause?;
                causes.extend((failed.len() < NAMED_SAMPLES).then(|| format!("{sample} ({cause})")));
                failed.push(sample);
            }
        }
        let kept = Self::without(total, &failed)
            .map_err(|_| Error::invalid(key, format!("every sample has failed, such as {}", causes[0])))?;
        let more = if failed.len() > causes.len() { " and more" } else { "" };
        let advice =
            format!("{} of {total} samples failed and are left out: {}{more}", failed.len(), causes.join(", "));
        Ok(Self { advice: (!failed.is_empty()).then_some(advice), ..kept })
    }

    /// The kept samples of an array that has all of them along its first axis.
    pub fn apply(&self, array: Array) -> Array {
        if self.kept.len() == self.total { array } else { select(array, self.kept.clone()) }
    }
}

impl Array {
    /// The array without these indices of its first axis, such as realisations that failed.
    pub fn without_samples(self, samples: &[usize]) -> Result<Self> {
        let selection = Selection::without(self.shape().first().copied().unwrap_or(0), samples);
        Ok(selection.map_err(|cause| Error::invalid("array", cause))?.apply(self))
    }
}
