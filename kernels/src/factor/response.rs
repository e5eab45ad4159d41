//! The states and the adjoints that answer a control, with each block's four sweeps in a row.

use crate::factor::factors::{Factors, unit_of, with_width};
use crate::operator::LaneWeights;
use crate::raw::Raw;
use crate::real::{Real, compiled};

/// The equations `A_j y_j = f_j + e_j load` and `A_j p_j = g_j - c_j diag(mass) y_j`.
#[derive(Clone, Copy)]
pub struct Response<'a> {
    /// The control's load, with one value a node.
    pub load: &'a [f64],
    /// One value a node.
    pub mass: &'a [f64],
    /// c, d and e.
    pub weights: &'a LaneWeights<f64>,
    /// The lane arrays f and g, unless both are 0.
    pub rhs: Option<[&'a [f64]; 2]>,
}

type Outputs<'a> = Option<[&'a mut [f64]; 2]>;

impl<T: Real> Factors<T> {
    /// Writes `sum_j d_j p_j` by stored node. Given two lane arrays, it adds the states and the adjoints to them, and
    /// returns the squared norms of both.
    pub fn respond(&self, response: Response<'_>, sum: &mut [f64], into: Outputs<'_>) -> [f64; 2] {
        let run = compiled!(respond::<T> as fn(&Factors<T>, Response<'_>, &mut [f64], Outputs<'_>) -> [f64; 2]);
        run(self, response, sum, into)
    }
}

/// A [`Response`] by row, in units that bring it near 1.
struct Terms<'a, T> {
    load: Vec<T>,
    mass: Vec<T>,
    weights: &'a LaneWeights<f64>,
    rhs: Option<[&'a [f64]; 2]>,
    into: Option<[Raw<f64>; 2]>,
    /// Of the states and of the adjoints.
    units: [f64; 2],
}

/// What some blocks add up to.
struct Sums {
    adjoints: Vec<f64>,
    squares: [f64; 2],
}

fn respond<T: Real>(factors: &Factors<T>, response: Response<'_>, sum: &mut [f64], into: Outputs<'_>) -> [f64; 2] {
    let (Response { load, mass, weights, rhs }, pattern) = (response, factors.pattern());
    let (nodes, lanes) = (pattern.rows.len(), factors.lanes);
    assert!([load, mass, sum].iter().all(|values| values.len() == nodes));
    assert!([&weights.mass, &weights.adjoint, &weights.control].iter().all(|values| values.len() == lanes));
    assert!(into.iter().flatten().all(|values| values.len() == nodes * lanes));

    let given = rhs.map_or([0.0; 2], |rhs| rhs.map(unit_of::<T>));
    let state_unit = unit_of::<T>(load).max(given[0]);
    let units = [state_unit, (state_unit * unit_of::<T>(mass)).max(given[1]).max(f64::MIN_POSITIVE)];
    let by_row =
        |values: &[f64], scale: f64| pattern.nodes.iter().map(|&node| T::of(scale * values[node as usize])).collect();
    let into = into.map(|parts| parts.map(|part| Raw { width: lanes, ..Raw::writing(part, 1) }));
    let (load, mass) = (by_row(load, units[0].recip()), by_row(mass, -units[0] / units[1]));
    let terms = Terms { load, mass, weights, rhs, into, units };

    let groups = factors.for_each_group(|blocks, room| {
        let mut sums = Sums { adjoints: vec![0.0; pattern.nodes.len()], squares: [0.0; 2] };
        for block in blocks {
            // SAFETY: the lengths are checked, and each block is in one group.
            unsafe { with_width!(factors.width, add_block::<T>(factors, block, room, &terms, &mut sums)) }
        }
        sums
    });
    sum.fill(0.0);
    for (row, &node) in pattern.nodes.iter().enumerate() {
        sum[node as usize] = units[1] * groups.iter().map(|group| group.adjoints[row]).sum::<f64>();
    }
    [0, 1].map(|part| groups.iter().map(|group| group.squares[part]).sum())
}

/// # Safety
/// The arrays of `terms.into` have the factors' nodes and lanes, and nothing else uses the block's.
unsafe fn add_block<T: Real, const WIDTH: usize>(
    factors: &Factors<T>,
    block: usize,
    room: &mut [T],
    terms: &Terms<'_, T>,
    sums: &mut Sums,
) {
    let own = |weights: &[f64]| weights.as_chunks::<WIDTH>().0[block];
    let [control, mass] = [&terms.weights.control, &terms.weights.mass].map(|weights| own(weights).map(T::of));
    let (rows, first) = (factors.pattern().rows_by_node(), |node: usize| node * factors.lanes + block * WIDTH);
    for part in 0..2 {
        let (slots, unit) = (room.as_chunks_mut::<WIDTH>().0, terms.units[part]);
        if part == 0 {
            slots.iter_mut().zip(&terms.load).for_each(|(slot, &load)| *slot = control.map(|weight| weight * load));
        } else {
            for (slot, &diagonal) in slots.iter_mut().zip(&terms.mass) {
                *slot = std::array::from_fn(|lane| slot[lane] * mass[lane] * diagonal);
            }
        }
        if let Some(rhs) = terms.rhs {
            for (node, row) in rows.clone() {
                let given = &rhs[part][first(node)..][..WIDTH];
                slots[row] = std::array::from_fn(|lane| slots[row][lane] + T::of(given[lane] * unit.recip()));
            }
        }
        // Often nothing loads the states of a cold start.
        if slots[..terms.load.len()].iter().all(|slot| *slot == [T::ZERO; WIDTH]) {
            continue;
        }
        factors.sweep(block, room);
        if let Some(into) = terms.into {
            let mut squares = [0.0; WIDTH];
            for (node, row) in rows.clone() {
                let change = room.as_chunks::<WIDTH>().0[row].map(|value| unit * value.to_f64());
                // SAFETY: the caller's promise.
                let values = unsafe { &mut *into[part].ptr.add(first(node)).cast::<[f64; WIDTH]>() };
                *values = std::array::from_fn(|lane| values[lane] + change[lane]);
                squares = std::array::from_fn(|lane| squares[lane] + change[lane] * change[lane]);
            }
            sums.squares[part] += squares.iter().sum::<f64>();
        }
    }
    let weights = own(&terms.weights.adjoint);
    for (sum, adjoints) in sums.adjoints.iter_mut().zip(room.as_chunks::<WIDTH>().0) {
        let mut terms: [f64; WIDTH] = std::array::from_fn(|lane| weights[lane] * adjoints[lane].to_f64());
        for half in [8, 4, 2, 1].into_iter().filter(|&half| half < WIDTH) {
            (0..half).for_each(|lane| terms[lane] += terms[lane + half]);
        }
        *sum += terms[0];
    }
}
