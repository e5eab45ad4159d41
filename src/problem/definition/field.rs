//! Data that vary in space.

use std::borrow::Cow;

use crate::Result;
use crate::problem::{Array, Formula};

/// A function of position: a number, a [`Formula`] or an [`Array`].
///
/// An array has the shape of the cells or of the nodes, whichever the field is taken at. Where a
/// field may be random, its formula may use `xi1`, `xi2`, ..., or its array may have a leading
/// sample axis.
#[derive(Clone, Debug)]
pub struct Field {
    pub(crate) data: FieldData,
    /// The problem-file key that errors name. It is set when the problem is built.
    pub(crate) key: Cow<'static, str>,
}

#[derive(Clone, Debug)]
pub(crate) enum FieldData {
    Number(f64),
    Formula(Formula),
    Array(Array),
}

impl Field {
    /// The field of a formula such as `"sin(pi*x) * (1 + 0.1*xi1)"`.
    pub fn formula(text: &str) -> Result<Self> {
        Formula::parse(text).map(Self::from)
    }

    fn new(data: FieldData) -> Self {
        Self { data, key: Cow::Borrowed("field") }
    }

    /// The value of a number, or of a formula without variables.
    pub(crate) fn constant(&self) -> Option<f64> {
        match &self.data {
            FieldData::Number(value) => Some(*value),
            FieldData::Formula(formula) => formula.constant(),
            FieldData::Array(_) => None,
        }
    }

    /// Whether the field is the constant 0. Arrays are not searched.
    pub(crate) fn is_zero(&self) -> bool {
        self.constant() == Some(0.0)
    }

    /// Whether the two are equal numbers, formulas of equal text, or clones of one array.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        match (&self.data, &other.data) {
            (FieldData::Number(a), FieldData::Number(b)) => a == b,
            (FieldData::Formula(a), FieldData::Formula(b)) => a == b,
            (FieldData::Array(a), FieldData::Array(b)) => a.same_as(b),
            _ => false,
        }
    }

    /// The highest `xi` that the field uses.
    pub(crate) fn variables(&self) -> usize {
        match &self.data {
            FieldData::Formula(formula) => formula.variables(),
            _ => 0,
        }
    }

    /// The length of an array's leading sample axis, on a grid of `dim` dimensions.
    pub(crate) fn sample_axis(&self, dim: usize) -> Option<usize> {
        self.array().filter(|array| array.shape().len() > dim).map(|array| array.shape()[0])
    }

    pub(crate) fn array(&self) -> Option<&Array> {
        match &self.data {
            FieldData::Array(array) => Some(array),
            _ => None,
        }
    }
}

impl From<f64> for Field {
    fn from(value: f64) -> Self {
        Self::new(FieldData::Number(value))
    }
}

impl From<Formula> for Field {
    fn from(formula: Formula) -> Self {
        Self::new(FieldData::Formula(formula))
    }
}

impl From<Array> for Field {
    fn from(array: Array) -> Self {
        Self::new(FieldData::Array(array))
    }
}

/// Where a field is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// At the cells' centres.
    Cells,
    Nodes,
}
