//! A result's summary and page, made when they are asked for.

use collective_mg::{Presentation, Problem, Settings};
use collective_mg_bindings::Found;
use pyo3::prelude::*;

use crate::caller::exception;

#[pyclass(frozen, module = "collective_mg._native")]
pub struct View {
    pub problem: Problem,
    pub settings: Settings,
    pub found: Found,
}

impl View {
    fn presentation(&self) -> Presentation<'_> {
        let Self { problem, settings, found } = self;
        match found {
            Found::Solution(solution) => Presentation::of_solution(problem, settings, solution),
            Found::Evaluation(evaluation, control) => {
                Presentation::of_evaluation(problem, settings, control, evaluation)
            }
        }
    }

    pub fn summary(&self) -> String {
        self.presentation().summary()
    }
}

#[pymethods]
impl View {
    fn page(&self, py: Python<'_>, title: &str) -> PyResult<String> {
        py.detach(|| self.presentation().page(title)).map_err(exception)
    }
}
