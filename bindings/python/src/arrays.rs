//! NumPy arrays in and out.

use numpy::{PyArray1, PyArrayDescrMethods, PyArrayMethods, PyReadonlyArray1, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::caller::invalid;

/// Values copied between two chances for Ctrl-C and other threads.
const CHUNK: usize = 1 << 21;

/// A copy of anything that NumPy takes for an array of real numbers: its shape, and its values in C order.
pub fn copy(key: &str, object: &Bound<'_, PyAny>) -> PyResult<(Vec<usize>, Vec<f64>)> {
    let py = object.py();
    let numpy = py.import("numpy")?;
    if object.hasattr("mask")? && py.import("numpy.ma")?.call_method1("is_masked", (object,))?.is_truthy()? {
        return Err(invalid(key, "has masked entries; give them values with .filled(value)"));
    }
    let array = numpy.call_method1("asarray", (object,))?.cast_into::<PyUntypedArray>()?;
    if !b"biuf".contains(&array.dtype().kind()) {
        return Err(invalid(key, format!("must hold real numbers, not {}", array.dtype())));
    }
    let (mut values, count) = (Vec::new(), array.len());
    values
        .try_reserve_exact(count)
        .map_err(|_| PyMemoryError::new_err(format!("{key}: a copy needs {:.2} GB of memory", count as f64 * 8e-9)))?;

    // NumPy's buffered iterator converts any layout and type without a second whole copy.
    let options = PyDict::new(py);
    options.set_item("flags", ["external_loop", "buffered", "zerosize_ok"])?;
    options.set_item("op_flags", [["readonly", "contig", "aligned"]])?;
    options.set_item("op_dtypes", ["float64"])?;
    options.set_item("order", "C")?;
    options.set_item("casting", "same_kind")?;
    options.set_item("buffersize", count.clamp(1, CHUNK))?;
    let mut next_pause = CHUNK;
    for chunk in numpy.call_method("nditer", (&array,), Some(&options))?.try_iter()? {
        let chunk: PyReadonlyArray1<f64> = chunk?.extract()?;
        match chunk.as_slice() {
            Ok(slice) => values.extend_from_slice(slice),
            Err(_) => values.extend(chunk.as_array()),
        }
        if values.len() >= next_pause {
            next_pause += CHUNK;
            py.detach(|| ());
            py.check_signals()?;
        }
    }
    Ok((array.shape().to_vec(), values))
}

/// The values of an array that has this `shape` or is flat. A transposed array is refused, though its size fits.
pub fn shaped(key: &str, object: &Bound<'_, PyAny>, shape: &[usize]) -> PyResult<Vec<f64>> {
    let (found, values) = copy(key, object)?;
    if found != shape && found != [shape.iter().product::<usize>()] {
        return Err(invalid(key, format!("has shape {found:?}, but needs {shape:?}")));
    }
    Ok(values)
}

/// Hands `values` to NumPy without a copy.
pub fn export<'py, T: numpy::Element>(py: Python<'py>, shape: &[usize], values: Vec<T>) -> PyResult<Bound<'py, PyAny>> {
    Ok(PyArray1::from_vec(py, values).reshape(shape)?.into_any())
}
