//! The one seam to other processes: sums over samples.

use std::ops::Range;
use std::sync::Arc;

use collective_mg_kernels::SampleSum;

use crate::{Communicator, Error, Result};

/// The processes that hold the other samples, if there are any.
#[derive(Clone, Default)]
pub(crate) struct Peers(Option<Arc<dyn Communicator>>);

impl Peers {
    pub fn new(communicator: Option<Arc<dyn Communicator>>) -> Self {
        Self(communicator.filter(|group| group.size() > 1))
    }

    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |group| group.size())
    }

    fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |group| group.rank())
    }

    /// The samples that this process holds.
    pub fn share(&self, samples: usize) -> Range<usize> {
        let start = |rank: usize| (rank * samples).div_ceil(self.size());
        start(self.rank())..start(self.rank() + 1)
    }

    pub fn sum(&self, values: &mut [f64]) {
        if let Some(group) = self.0.as_ref().filter(|_| !values.is_empty()) {
            group.sum(values);
        }
    }

    pub fn total(&self, value: f64) -> f64 {
        let mut values = [value];
        self.sum(&mut values);
        values[0]
    }

    pub fn any(&self, flag: bool) -> bool {
        self.total(f64::from(u8::from(flag))) > 0.0
    }

    /// Each process's value, by rank.
    pub fn each(&self, value: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.size()];
        values[self.rank()] = value;
        self.sum(&mut values);
        values
    }

    pub fn largest(&self, value: f64) -> f64 {
        self.each(value).into_iter().fold(f64::NEG_INFINITY, f64::max)
    }

    /// Joins each process's values for its share of the samples, with `each` values to a sample.
    pub fn gather(&self, own: Vec<f64>, samples: usize, each: usize) -> Vec<f64> {
        if self.0.is_none() {
            return own;
        }
        let mut all = vec![0.0; samples * each];
        all[self.share(samples).start * each..][..own.len()].copy_from_slice(&own);
        self.sum(&mut all);
        all
    }

    /// Makes an error in any process an error in all, with the first one's message, so that none waits for ever.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        if self.0.is_none() {
            return result;
        }
        let message = result.as_ref().err().map(Error::to_string).unwrap_or_default();
        let lengths = self.each(message.len() as f64);
        let Some(first) = lengths.iter().position(|&length| length > 0.0) else { return result };
        let mut bytes = vec![0.0; lengths[first] as usize];
        if first == self.rank() {
            bytes = message.bytes().map(f64::from).collect();
        }
        self.sum(&mut bytes);
        if first == self.rank() {
            return result;
        }
        let message = String::from_utf8_lossy(&bytes.iter().map(|&byte| byte as u8).collect::<Vec<_>>()).into_owned();
        if message == Error::Cancelled.to_string() {
            return Err(Error::Cancelled);
        }
        if message == Error::Cancelled.to_string() {
            return Err(Error::Cancelled);
        }
        let (place, cause) = message.split_once(": ").unwrap_or(("another process", &message));
        Err(Error::invalid(place, cause))
    }

    /// The same seam, as the kernels take it.
    pub fn for_kernels(&self) -> Option<&dyn SampleSum> {
        self.0.is_some().then_some(self)
    }
}

impl SampleSum for Peers {
    fn is_first(&self) -> bool {
        self.rank() == 0
    }

    fn complete(&self, values: &mut [f64]) {
        self.sum(values);
    }
}
