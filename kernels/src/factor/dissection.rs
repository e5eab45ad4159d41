//! Nested dissection of a lattice by planes, diagonal ones included.
//!
//! A diagonal plane separates a 5- or 7-point stencil with fewer nodes for its area than one along the axes, which
//! nearly halves the factors. A general graph partitioner finds such cuts too, but takes longer than the elimination.

use crate::lattice::{Kind, Lattice};

/// Smaller sets are not worth handing to another thread.
const PARALLEL_NODES: usize = 4000;

/// Nodes that are eliminated together, after those of the two parts that they separate.
#[derive(Clone, Copy)]
pub(super) struct Separator {
    pub nodes: u32,
    /// The separators in its first and its second part; 0 for a set that was not cut.
    pub parts: [u32; 2],
}

#[derive(Clone, Copy)]
struct Point {
    at: [i32; 3],
    node: u32,
}

impl Point {
    #[inline(always)]
    fn height(&self, normal: [i32; 3]) -> i32 {
        self.at[0] * normal[0] + self.at[1] * normal[1] + self.at[2] * normal[2]
    }
}

/// The free nodes in the order of their elimination, and the separators in that order.
pub(super) fn dissect(lattice: &Lattice, arms: &[[isize; 3]]) -> (Vec<u32>, Vec<Separator>) {
    let points = Lattice::positions(lattice.extent())
        .map(|at| Point { at: at.map(|index| index as i32), node: lattice.node(at) as u32 });
    let mut points: Vec<_> = points.filter(|point| lattice.kinds()[point.node as usize] == Kind::Free).collect();
    // A plane separates if no arm reaches across it.
    let separates = |normal: &[isize; 3]| {
        arms.iter().all(|arm| (0..3).map(|axis| arm[axis] * normal[axis]).sum::<isize>().abs() <= 1)
    };
    let normals = Lattice::positions([3; 3]).map(|at| at.map(|index| index as isize - 1));
    let in_use = |normal: &[isize; 3]| (0..3).all(|axis| normal[axis] == 0 || lattice.axes().contains(&axis));
    let normals = normals.filter(|normal| *normal > [0; 3] && in_use(normal) && separates(normal));
    let normals: Vec<_> = normals.map(|normal| normal.map(|step| step as i32)).collect();

    let mut dissector = Dissector::new(&normals, lattice.extent().iter().sum());
    dissector.split(&mut points);
    (points.iter().map(|point| point.node).collect(), dissector.separators)
}

struct Dissector<'a> {
    normals: &'a [[i32; 3]],
    /// No height is beyond this, on either side of 0.
    reach: usize,
    /// The nodes at each height; all 0 between two searches.
    counts: Vec<u32>,
    spare: Vec<Point>,
    separators: Vec<Separator>,
}

impl<'a> Dissector<'a> {
    fn new(normals: &'a [[i32; 3]], reach: usize) -> Self {
        Self { normals, reach, counts: vec![0; 2 * reach + 1], spare: Vec::new(), separators: Vec::new() }
    }

    /// Orders a set, and returns how many separators that added.
    fn split(&mut self, points: &mut [Point]) -> u32 {
        let Some((normal, height)) = self.best_plane(points) else {
            self.separators.push(Separator { nodes: points.len() as u32, parts: [0; 2] });
            return 1;
        };
        self.spare.clear();
        self.spare.extend_from_slice(points);
        let (mut ends, mut filled) = ([0; 3], 0);
        for (end, side) in ends.iter_mut().zip([-1, 1, 0]) {
            for point in self.spare.iter().filter(|point| (point.height(normal) - height).signum() == side) {
                points[filled] = *point;
                filled += 1;
            }
            *end = filled;
        }
        let (below, above) = points[..ends[1]].split_at_mut(ends[0]);
        let parts = if above.len() < PARALLEL_NODES {
            [self.split(below), self.split(above)]
        } else {
            let mut other = Self::new(self.normals, self.reach);
            let parts = rayon::join(|| self.split(below), || other.split(above));
            self.separators.append(&mut other.separators);
            parts.into()
        };
        self.separators.push(Separator { nodes: (ends[2] - ends[1]) as u32, parts });
        parts[0] + parts[1] + 1
    }

    /// The normal and the height of the plane with the fewest nodes for the pairs that it separates.
    fn best_plane(&mut self, points: &[Point]) -> Option<([i32; 3], i32)> {
        let (mut best, mut least) = (None, f64::INFINITY);
        for &normal in self.normals.iter().filter(|_| points.len() > 1) {
            let (mut low, mut high) = (usize::MAX, 0);
            for point in points {
                let slot = self.reach.wrapping_add_signed(point.height(normal) as isize);
                self.counts[slot] += 1;
                (low, high) = (low.min(slot), high.max(slot));
            }
            let mut below = 0.0;
            for slot in low..=high {
                let on = f64::from(std::mem::take(&mut self.counts[slot]));
                let pairs = below * (points.len() as f64 - below - on);
                if pairs > 0.0 && on < least * pairs {
                    (best, least) = (Some((normal, slot as i32 - self.reach as i32)), on / pairs);
                }
                below += on;
            }
        }
        best
    }
}
