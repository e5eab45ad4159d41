//! A result, as the keyword arguments of its Python class.

use collective_mg_bindings::Outcome;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::arrays::export;
use crate::view::View;

pub fn fields(py: Python<'_>, outcome: Outcome) -> PyResult<Bound<'_, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("status", outcome.status.name())?;
    fields.set_item("residual", outcome.residual)?;
    if let Some(objective) = outcome.objective {
        fields.set_item("objective", objective)?;
    }
    fields.set_item("report", py.import("json")?.call_method1("loads", (outcome.report,))?)?;
    for array in outcome.arrays {
        fields.set_item(array.name, export(py, &array.shape, array.values)?)?;
    }
    if !outcome.factors.is_empty() {
        let factors = PyDict::new(py);
        for array in outcome.factors {
            factors.set_item(array.name, export(py, &array.shape, array.values)?)?;
        }
        fields.set_item("factors", factors)?;
    }
    let problem = outcome.problem;
    fields.set_item("box", PyTuple::new(py, problem.lower().into_iter().zip(problem.upper()))?)?;
    let edges = problem.cell_edges().into_iter().map(|edges| export(py, &[edges.len()], edges));
    fields.set_item("cell_edges", PyTuple::new(py, edges.collect::<PyResult<Vec<_>>>()?)?)?;
    fields.set_item("inside", export(py, &problem.cells(), problem.inside().to_vec())?)?;
    fields.set_item("weights", export(py, &[problem.samples()], problem.weights().to_vec())?)?;
    let view = View { problem, settings: outcome.settings, found: outcome.found };
    fields.set_item("summary", view.summary())?;
    fields.set_item("_view", Bound::new(py, view)?)?;
    Ok(fields)
}
