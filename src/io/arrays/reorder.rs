//! Bringing stored values into C order.

use crate::base::error::Result;
use crate::io::arrays::request::Request;
use crate::io::arrays::source::Order;

/// Values per block of the copy, few enough for both sides to stay in the first-level cache.
const BLOCK_LEN: usize = 1024;

/// The distance between neighbours along each axis, if the fastest axis has distance `unit`.
pub(crate) fn strides(shape: &[usize], order: Order, unit: usize) -> Vec<usize> {
    let faster_axes = |axis: usize| if order == Order::C { &shape[axis + 1..] } else { &shape[..axis] };
    (0..shape.len()).map(|axis| unit * faster_axes(axis).iter().product::<usize>()).collect()
}

/// The array, in C order, whose entry `[i, j, ..]` is `stored[start + i * strides[0] + j * strides[1] + ..]`.
pub(crate) fn gather(
    request: &Request,
    mut stored: Vec<f64>,
    start: usize,
    shape: &[usize],
    strides: &[usize],
) -> Result<Vec<f64>> {
    let count = shape.iter().product();
    let lengths_and_strides = shape.iter().zip(strides).zip(self::strides(shape, Order::C, 1));
    let mut axes: Vec<_> =
        lengths_and_strides.map(|((&len, &from), to)| Axis { len, from, to }).filter(|axis| axis.len > 1).collect();
    if axes.iter().all(|axis| axis.from == axis.to) {
        stored.truncate(start + count);
        stored.drain(..start);
        stored.shrink_to_fit();
        return Ok(stored);
    }
    let mut values = request.zeros(count)?;
    copy_in_blocks(&stored[start..], &mut values, &mut axes);
    Ok(values)
}

/// Sorts one axis of values in C order, so that index `i` along it takes what index `from[i]` held.
pub(crate) fn sort_axis(values: &mut [f64], shape: &[usize], axis: usize, from: &[usize]) {
    let inner: usize = shape[axis + 1..].iter().product();
    let mut unsorted = vec![0.0; shape[axis] * inner];
    for slab in values.chunks_exact_mut(unsorted.len()) {
        unsorted.copy_from_slice(slab);
        for (part, &from) in slab.chunks_exact_mut(inner).zip(from) {
            part.copy_from_slice(&unsorted[from * inner..][..inner]);
        }
    }
}

#[derive(Clone, Copy)]
struct Axis {
    len: usize,
    from: usize,
    to: usize,
}

/// Halves the longest axis until a block is small.
fn copy_in_blocks(source: &[f64], target: &mut [f64], axes: &mut [Axis]) {
    let too_large = axes.iter().map(|axis| axis.len).product::<usize>() > BLOCK_LEN;
    let Some(longest) = (0..axes.len()).max_by_key(|&index| axes[index].len).filter(|_| too_large) else {
        return copy(source, target, axes);
    };
    let whole = axes[longest];
    let half = whole.len / 2;
    for (first, len) in [(0, half), (half, whole.len - half)] {
        axes[longest].len = len;
        copy_in_blocks(&source[first * whole.from..], &mut target[first * whole.to..], axes);
    }
    axes[longest] = whole;
}

fn copy(source: &[f64], target: &mut [f64], axes: &[Axis]) {
    match axes {
        [] => target[0] = source[0],
        [axis] => (0..axis.len).for_each(|index| target[index * axis.to] = source[index * axis.from]),
        [axis, rest @ ..] => {
            (0..axis.len).for_each(|index| copy(&source[index * axis.from..], &mut target[index * axis.to..], rest));
        }
    }
}
