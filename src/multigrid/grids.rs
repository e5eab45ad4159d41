//! Which axes are halved on the way from each level to the next.

use std::sync::Arc;

use collective_mg_kernels::{Lattice, Transfer};

use crate::LevelInfo;

/// An axis is halved if its edges are at least this share of the strongest axis's. A point smoother leaves the
/// error rough along weaker ones.
const STRONG: f64 = 0.4;

/// The lattices of a hierarchy, finest first.
#[derive(Clone)]
pub(crate) struct Grids {
    pub lattices: Vec<Arc<Lattice>>,
    /// The axes that are halved below each level but the last.
    pub halved: Vec<[bool; 3]>,
    /// A typical edge along each axis of each level, up to a common factor.
    pub strengths: Vec<[f64; 3]>,
}

fn active(lattice: &Lattice) -> usize {
    lattice.kinds().iter().filter(|kind| kind.is_active()).count()
}

/// Whether the active nodes lie at more than one position along each axis.
fn spread(lattice: &Lattice) -> [bool; 3] {
    let mut positions =
        Lattice::positions(lattice.extent()).filter(|&at| lattice.kinds()[lattice.node(at)].is_active());
    let (first, mut spread) = (positions.next().unwrap_or_default(), [false; 3]);
    for at in positions {
        spread = [0, 1, 2].map(|axis| spread[axis] || at[axis] != first[axis]);
        if lattice.axes().iter().all(|&axis| spread[axis]) {
            break;
        }
    }
    spread
}

impl Grids {
    /// Coarsens until at most `coarsest_nodes` are active, or none would be.
    pub fn new(finest: &Arc<Lattice>, mut strength: [f64; 3], coarsest_nodes: usize) -> Self {
        let mut grids = Self { lattices: vec![finest.clone()], halved: Vec::new(), strengths: vec![strength] };
        let mut fine = finest.clone();
        while active(&fine) > coarsest_nodes {
            let mut open = spread(&fine);
            let found = loop {
                let strongest = (0..3).filter(|&axis| open[axis]).map(|axis| strength[axis]).reduce(f64::max);
                let Some(strongest) = strongest else { break None };
                let halved = [0, 1, 2].map(|axis| open[axis] && strength[axis] >= STRONG * strongest);
                let coarse = Transfer::<f64>::coarse_lattice(&fine, halved);
                if active(&coarse) > 0 {
                    break Some((halved, coarse));
                }
                // The region is one node thin, in several places: go on along the other axes.
                open[halved.iter().position(|&halved| halved).unwrap_or(0)] = false;
            };
            let Some((halved, coarse)) = found else { break };
            strength = [0, 1, 2].map(|axis| strength[axis] / if halved[axis] { 4.0 } else { 1.0 });
            fine = Arc::new(coarse);
            grids.lattices.push(fine.clone());
            grids.halved.push(halved);
            grids.strengths.push(strength);
        }
        grids
    }

    pub fn describe(&self) -> Vec<LevelInfo> {
        let info = |lattice: &Arc<Lattice>| LevelInfo {
            cells: lattice.axes().iter().map(|&axis| lattice.extent()[axis] - 1).collect(),
            nodes: active(lattice),
        };
        self.lattices.iter().map(info).collect()
    }
}
