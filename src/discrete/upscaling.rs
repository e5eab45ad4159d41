//! A far coarser model of smooth samples, for questions that need only a digit or two.
//!
//! The conductance of a block of edges lies between two bounds: rows in series and then side by side, or the other way
//! round (Cardwell and Parsons, "Average permeabilities of heterogeneous oil sands"). The model takes their geometric
//! mean, and is trusted only if they agree.

use std::ops::Range;
use std::sync::Arc;

use collective_mg_kernels::{Lattice, Stencil, padded_lanes};
use rayon::prelude::*;

use crate::discrete::operators::Operators;
use crate::discrete::spacing::Spacing;
use crate::runtime::processes::Processes;

/// Intervals across the smallest feature. They give the smoothest mode to 3%.
const INTERVALS: f64 = 8.0;
/// A model with more than this share of the nodes saves too little.
const LARGEST_SHARE: f64 = 0.25;
/// The mean relative distance of the two bounds, up to which their mean is good to a few percent.
const AGREEMENT: f64 = 0.06;

/// In 3D, the rows of edges that are looked at in each layer of a block.
const DIAGONALS: usize = 2;

/// The coarse model, as its samples come in.
pub(crate) struct Upscaling {
    /// The fine position of each coarse node, along each axis.
    marks: [Vec<usize>; 3],
    /// Coarse nodes per fine node. Equations are multiplied by it, so that they stay of order 1.
    share: f64,
    coarse: Operators,
    /// The sum of the bounds' relative distances, and their number.
    disagreement: [f64; 2],
}

/// The positions that a node along an axis stands for, and their weights.
fn block(marks: &[usize], index: usize) -> Vec<(usize, f64)> {
    let (below, above) =
        (marks[index.saturating_sub(1)] + marks[index], marks[index] + marks[(index + 1).min(marks.len() - 1)]);
    let is_shared = |at: usize| at != marks[index] && (2 * at == below || 2 * at == above);
    (below.div_ceil(2)..=above / 2).map(|at| (at, if is_shared(at) { 0.5 } else { 1.0 })).collect()
}

/// Each position's coarse nodes along an axis, with the weights of linear interpolation.
fn parents(marks: &[usize]) -> Vec<Vec<(usize, f64)>> {
    let mut parents = vec![vec![(0, 1.0)]];
    for (index, ends) in marks.windows(2).enumerate() {
        let shares = (1..ends[1] - ends[0]).map(|step| step as f64 / (ends[1] - ends[0]) as f64);
        parents.extend(shares.map(|share| vec![(index, 1.0 - share), (index + 1, share)]));
        parents.push(vec![(index + 1, 1.0)]);
    }
    parents
}

/// Every choice of one weighted position along each axis.
fn combinations(lists: [&[(usize, f64)]; 3]) -> impl Iterator<Item = ([usize; 3], f64)> {
    Lattice::positions(lists.map(<[_]>::len)).map(move |at| {
        let [a, b, c] = [0, 1, 2].map(|axis| lists[axis][at[axis]]);
        ([a.0, b.0, c.0], a.1 * b.1 * c.1)
    })
}

/// `share` times the values at the fine nodes, each spread over its coarse parents.
fn restrict(
    [fine, coarse]: [&Lattice; 2],
    parents: &[Vec<Vec<(usize, f64)>>; 3],
    share: f64,
    values: &[f64],
) -> Stencil<f64> {
    let ([slabs, rows, columns], width) = (fine.extent(), coarse.extent()[2]);
    let starts: Vec<_> = Lattice::positions([slabs, rows, 1]).collect();
    let along_line = |&at: &[usize; 3]| {
        let mut sums = vec![0.0; width];
        for (value, parents) in values[fine.node(at)..][..columns].iter().zip(&parents[2]) {
            parents.iter().for_each(|&(parent, weight)| sums[parent] += weight * value);
        }
        sums
    };
    let (lines, mut sums) =
        (starts.par_iter().map(along_line).collect::<Vec<_>>(), Stencil::zeroed(coarse, &[], 1, true));
    for (at, line) in starts.into_iter().zip(lines) {
        for (first, weight) in combinations([&parents[0][at[0]], &parents[1][at[1]], &[(0, 1.0)]]) {
            sums.row_sums[coarse.node(first)..]
                .iter_mut()
                .zip(&line)
                .for_each(|(sum, term)| *sum += share * weight * term);
        }
    }
    sums
}

/// Some of the rows of edges in a block, with the weight of all. They lie on diagonals, so they miss no layer.
fn diagonal_rows(lists: [&[(usize, f64)]; 3]) -> Vec<([usize; 3], f64)> {
    let stride = lists.iter().map(|list| list.len()).filter(|&count| count > 1).min().unwrap_or(1);
    let stride = if lists.iter().filter(|list| list.len() > 1).count() > 1 { (stride / DIAGONALS).max(1) } else { 1 };
    let mut rows: Vec<_> = combinations(lists).filter(|(at, _)| at.iter().sum::<usize>() % stride == 0).collect();
    let all: f64 = lists.iter().map(|list| list.iter().map(|place| place.1).sum::<f64>()).product();
    let factor = all / rows.iter().map(|row| row.1).sum::<f64>();
    rows.iter_mut().for_each(|row| row.1 *= factor);
    rows
}

/// The least width of the box around a mass matrix's nodes, in lengths over which diffusion is alike on all axes.
/// Nodes on one side of the grid have no width across it.
fn narrowest(fine: &Operators, mass: &Stencil<f64>) -> f64 {
    let (lattice, mut low, mut high) = (&*fine.lattice, [usize::MAX; 3], [0; 3]);
    let [slabs, rows, columns] = lattice.extent();
    for at @ [slab, row, _] in Lattice::positions([slabs, rows, 1]) {
        let (line, has_mass) = (&mass.row_sums[lattice.node(at)..][..columns], |sum: &f64| *sum > 0.0);
        if let Some((first, last)) = line.iter().position(has_mass).zip(line.iter().rposition(has_mass)) {
            (low, high) =
                ([low[0].min(slab), low[1].min(row), low[2].min(first)], [slab, high[1].max(row), high[2].max(last)]);
        }
    }
    let spanned = lattice.axes().iter().filter(|&&axis| high[axis] > 0 && low[axis] + 1 < lattice.extent()[axis]);
    spanned
        .map(|&axis| (high[axis] - low[axis]) as f64 / fine.spacing.strength[axis].sqrt())
        .fold(f64::INFINITY, f64::min)
}

impl Upscaling {
    /// Room for `samples` samples, unless a coarse grid would lose some of the geometry.
    pub fn new(fine: &Operators, samples: usize) -> Option<Self> {
        let (lattice, extent) = (&*fine.lattice, fine.lattice.extent());
        let is_whole = |axis: usize, active: &Range<usize>| active.start <= 1 && active.end + 1 >= extent[axis];
        if !lattice.active_box()?.iter().enumerate().all(|(axis, active)| is_whole(axis, active)) {
            return None;
        }
        let step = narrowest(fine, &fine.mass).min(narrowest(fine, &fine.load)) / INTERVALS;
        let marks = [0, 1, 2].map(|axis| {
            let cells = extent[axis] - 1;
            let count =
                ((cells as f64 / (step * fine.spacing.strength[axis].sqrt())).round() as usize).max(1).min(cells);
            (0..=count).map(|index| (index * cells + count / 2) / count.max(1)).collect::<Vec<_>>()
        });
        let counts = marks.each_ref().map(Vec::len);
        let share = counts.iter().product::<usize>() as f64 / extent.iter().product::<usize>() as f64;
        if share > LARGEST_SHARE || fine.stiff_load || fine.observation.is_some() || lattice.has_dirichlet_control() {
            return None;
        }
        let kind_at = |at: [usize; 3]| lattice.kinds()[lattice.node([0, 1, 2].map(|axis| marks[axis][at[axis]]))];
        let coarse = Lattice::new(lattice.dim(), counts, &Lattice::positions(counts).map(kind_at).collect::<Vec<_>>());

        let parents = marks.each_ref().map(|marks| parents(marks));
        let restricted = |block: &Stencil<f64>| restrict([lattice, &coarse], &parents, share, &block.row_sums);
        let mass = restricted(&fine.mass);
        let load = if Arc::ptr_eq(&fine.mass, &fine.load) { mass.clone() } else { restricted(&fine.load) };
        let (lanes, ratio) = (padded_lanes(samples), |axis: usize| counts[axis] as f64 / extent[axis] as f64);
        let strength = [0, 1, 2].map(|axis| fine.spacing.strength[axis] * ratio(axis).powi(2));
        let coarse = Operators {
            spacing: Arc::new(Spacing::new(
                strength,
                counts.map(|count| vec![1.0; count - 1]),
                fine.spacing.extra_nodes,
            )),
            stiffness: Stencil::zeroed(&coarse, &Stencil::<f64>::axis_arms(&coarse), lanes, true),
            live: (0..lanes).map(|lane| f64::from(u8::from(lane < samples))).collect(),
            mass: Arc::new(mass),
            load_diagonal: load.row_sums[..].into(),
            load: Arc::new(load),
            lattice: Arc::new(coarse),
            ..fine.without_samples()
        };
        Some(Self { marks, share, coarse, disagreement: [0.0; 2] })
    }

    /// Takes a batch's samples into the lanes from `first` on.
    pub fn add(&mut self, fine: &Operators, first: usize) {
        let lattice = self.coarse.lattice.clone();
        let places: Vec<_> = Lattice::positions(lattice.extent()).collect();
        let blocks: Vec<_> = places.par_iter().map(|&at| self.upscale(fine, at)).collect();
        if !fine.storage.row_sums.is_empty() {
            self.coarse.storage = Stencil::zeroed(&lattice, &[], 1, true);
            for &at in &places {
                self.coarse.storage.row_sums[lattice.node(at)] = self.share * self.storage(fine, at);
            }
        }
        let (stiffness, arms) = (&mut self.coarse.stiffness, lattice.dim());
        let (lanes, live) = (stiffness.width(), fine.live.iter().sum::<f64>());
        for (at, (values, disagreement)) in places.into_iter().zip(blocks) {
            for (part, values) in values.chunks(fine.lanes()).enumerate() {
                let to = match part < arms {
                    true => &mut stiffness.edges[(lattice.node(at) * arms + part) * lanes..][first..lanes],
                    false => &mut stiffness.row_sums[lattice.node(at) * lanes..][first..lanes],
                };
                // The next batch overwrites what follows this one; after the last, lanes repeat its last sample.
                to.iter_mut().enumerate().for_each(|(lane, to)| *to = self.share * values[lane.min(values.len() - 1)]);
            }
            self.disagreement = [self.disagreement[0] + disagreement, self.disagreement[1] + live * arms as f64];
        }
    }

    /// A coarse node's part of a lumped storage matrix that the samples share; 0 without time.
    fn storage(&self, fine: &Operators, at: [usize; 3]) -> f64 {
        let blocks = [0, 1, 2].map(|axis| block(&self.marks[axis], at[axis]));
        let term = |(at, weight)| fine.storage.row_sums.get(fine.lattice.node(at)).map_or(0.0, |sum| weight * sum);
        combinations(blocks.each_ref().map(Vec::as_slice)).map(term).sum()
    }

    /// The lanes of a coarse node's edges and of its row sum, and the sum of the bounds' relative distances.
    fn upscale(&self, fine: &Operators, at: [usize; 3]) -> (Vec<f64>, f64) {
        let (lattice, lanes, marks) = (&*fine.lattice, fine.lanes(), &self.marks);
        let blocks = [0, 1, 2].map(|axis| block(&marks[axis], at[axis]));
        let (mut values, mut disagreement) = (vec![0.0; (lattice.dim() + 1) * lanes], 0.0);
        let (edges, row_sums) = values.split_at_mut(lattice.dim() * lanes);
        if !fine.stiffness.row_sums.is_empty() {
            for (at, weight) in combinations(blocks.each_ref().map(Vec::as_slice)) {
                let terms = &fine.stiffness.row_sums[lattice.node(at) * lanes..][..lanes];
                row_sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
            }
        }
        let storage = if fine.storage.row_sums.is_empty() { 0.0 } else { self.storage(fine, at) };
        let is_interior = lattice.axes().iter().all(|&axis| at[axis] > 0 && at[axis] + 1 < marks[axis].len());
        for ((arm, &axis), edges) in lattice.axes().iter().enumerate().zip(edges.chunks_mut(lanes)) {
            let Some(&[from, to]) = marks[axis].get(at[axis]..at[axis] + 2) else { continue };
            let (mut sections, mut lower, mut series) =
                (vec![0.0; (to - from) * lanes], vec![0.0; lanes], vec![0.0; lanes]);
            let (start, stride) = ([(from, 1.0)], lattice.distance(fine.stiffness.arms()[arm]) as usize);
            for (row, weight) in
                diagonal_rows([0, 1, 2].map(|other| if other == axis { &start[..] } else { &blocks[other] }))
            {
                series.fill(0.0);
                for (step, section) in sections.chunks_mut(lanes).enumerate() {
                    let edge = fine.stiffness.edge(lattice.node(row) + step * stride, arm);
                    for ((section, resistance), edge) in section.iter_mut().zip(&mut series).zip(edge) {
                        (*section, *resistance) = (*section + weight * edge, *resistance + 1.0 / edge);
                    }
                }
                lower.iter_mut().zip(&series).for_each(|(lower, resistance)| *lower += weight / resistance);
            }
            for (lane, edge) in edges.iter_mut().enumerate() {
                let upper = sections[lane..].iter().step_by(lanes).map(|section| 1.0 / section).sum::<f64>().recip();
                *edge = (upper * lower[lane]).sqrt();
                // A strong reaction makes layers that are thinner than a block.
                let reacts = f64::from(u8::from(is_interior && row_sums[lane] - storage > *edge));
                disagreement += fine.live[lane] * (upper / lower[lane] - 1.0 + reacts);
            }
        }
        (values, disagreement)
    }

    /// The model, if it can stand in for the samples of all processes.
    pub fn finish(mut self, processes: &Processes) -> Option<Operators> {
        processes.sum(&mut self.disagreement);
        (self.disagreement[0] <= AGREEMENT * self.disagreement[1]).then_some(self.coarse)
    }
}
