//! Targets, loads and Dirichlet values.

use std::ops::Range;

use collective_mg_kernels::{Buffer, Kind, Stencil, padded_lanes};
use rayon::prelude::*;

use super::lanes::for_each_node;
use super::mesh::Mesh;
use super::units::Units;
use super::{Operators, mass};
use crate::problem::{BoundaryKind, Place};
use crate::{Field, Problem, Result};

/// The data of some samples. Each array is empty if it is 0, has one value a node if the samples share it, and
/// else has lanes.
#[derive(Clone, Default)]
pub(crate) struct Data {
    pub target: Buffer<f64>,
    /// The right-hand side of the adjoint equations, M times the target.
    pub tracking: Buffer<f64>,
    /// The right-hand side of the state equations.
    pub forcing: Buffer<f64>,
    /// The Dirichlet nodes that have a value other than 0, and those values by lane.
    pub dirichlet: (Vec<usize>, Vec<f64>),
    /// Room for a field on its way into `forcing`.
    spare: [Buffer<f64>; 2],
}

/// Evaluates node fields for a range of samples.
pub(crate) struct Sampler<'a> {
    pub problem: &'a Problem,
    pub mesh: &'a Mesh,
    pub samples: Range<usize>,
}

impl Sampler<'_> {
    fn width(&self, field: &Field) -> usize {
        if self.problem.varies(field) { padded_lanes(self.samples.len()) } else { 1 }
    }

    /// Makes `out` the field at the nodes where it is `needed`, where it must be finite, and 0 elsewhere.
    fn fill(
        &self,
        field: &Field,
        width: usize,
        needed: &(dyn Fn(usize) -> bool + Sync),
        out: &mut Buffer<f64>,
    ) -> Result<()> {
        let (lattice, shared) = (&*self.mesh.lattice, !self.problem.varies(field));
        let (extent, slab_values) = (lattice.extent(), lattice.slab_nodes() * width);
        let slab_len = extent[1] * extent[2];
        let per_task = (2048 / slab_len).max(1);
        out.reset(lattice.nodes() * width);
        let stored = &mut out[lattice.origin()[0] * slab_values..][..extent[0] * slab_values];
        let tasks = stored.par_chunks_mut(per_task * slab_values).enumerate().map(|(task, out)| {
            let (first, slabs) = (task * per_task, out.len() / slab_values);
            let first_node = (first + lattice.origin()[0]) * lattice.slab_nodes();
            let places = collective_mg_kernels::Lattice::positions([slabs, extent[1], extent[2]]);
            let nodes = places.map(|at| lattice.node([first + at[0], at[1], at[2]])).enumerate();
            let nodes: Vec<_> = nodes.filter(|&(_, node)| needed(node)).collect();
            let mut values = vec![0.0; slabs * slab_len];
            let samples = if shared { 0..1 } else { self.samples.clone() };
            for (lane, sample) in samples.enumerate().filter(|_| !nodes.is_empty()) {
                self.problem.evaluate(field, Place::Nodes, sample, first * slab_len, &mut values)?;
                for &(index, node) in &nodes {
                    if !values[index].is_finite() {
                        return Err(self.problem.bad_value(
                            field,
                            Place::Nodes,
                            sample,
                            first * slab_len + index,
                            values[index],
                            "finite",
                        ));
                    }
                    out[(node - first_node) * width + lane..][..if shared { width } else { 1 }].fill(values[index]);
                }
            }
            Ok(())
        });
        tasks.collect::<Vec<_>>().into_iter().collect()
    }
}

impl Data {
    /// Right-hand sides alone.
    pub fn of_loads(tracking: Buffer<f64>, forcing: Buffer<f64>) -> Self {
        Self { tracking, forcing, ..Self::default() }
    }

    /// Whether any Dirichlet value is not 0.
    pub fn is_lifted(&self) -> bool {
        self.dirichlet.1.iter().any(|&value| value != 0.0)
    }

    /// Reads the data, in the user's units of state.
    pub fn load(&mut self, sampler: &Sampler, operators: &Operators, units: &Units) -> Result<()> {
        let Sampler { problem, mesh, .. } = *sampler;
        let lattice = &*mesh.lattice;
        let observed = |node: usize| operators.mass.leak[node] > 0.0;
        sampler.fill(problem.target(), sampler.width(problem.target()), &observed, &mut self.target)?;
        self.tracking.reset(self.target.len());
        operators.mass.multiply(lattice, &self.target, &mut self.tracking);

        let mut loads: Vec<(&Field, Stencil<f64>)> = Vec::new();
        if !problem.source().is_zero() {
            loads.push((problem.source(), mass::of_region(mesh, problem.mass(), problem.inside())));
        }
        let mut values = std::collections::BTreeMap::new();
        for (index, entry) in problem.boundaries().iter().enumerate() {
            let faces = mesh.faces.iter().filter(|face| face.entry == Some(index));
            if entry.kind == BoundaryKind::Dirichlet {
                let nodes = mesh.nodes_of(faces);
                if entry.value.is_zero() {
                    nodes.iter().for_each(|node| drop(values.remove(node)));
                    continue;
                }
                let width = sampler.width(&entry.value);
                sampler.fill(&entry.value, width, &|node| nodes.binary_search(&node).is_ok(), &mut self.spare[0])?;
                for node in nodes {
                    let lanes = operators
                        .live
                        .iter()
                        .enumerate()
                        .map(|(lane, live)| live * self.spare[0][node * width + lane % width]);
                    values.insert(node, lanes.collect::<Vec<_>>());
                }
            } else if !entry.value.is_zero() {
                loads.push((&entry.value, mass::of_faces(mesh, problem.mass(), faces, 1.0)));
            }
        }
        self.dirichlet = (values.keys().copied().collect(), values.into_values().flatten().collect());

        let width = loads.iter().map(|(field, _)| sampler.width(field)).max().unwrap_or(0);
        self.forcing.reset(lattice.nodes() * width);
        for (field, mass) in loads {
            let [values, product] = &mut self.spare;
            // A lumped load never reads a Dirichlet node, so a source may be singular there.
            let needed =
                |node: usize| mass.leak[node] > 0.0 && (lattice.kinds()[node] == Kind::Free || !mass.arms().is_empty());
            sampler.fill(field, width, &needed, values)?;
            product.reset(values.len());
            mass.multiply(lattice, values, product);
            for_each_node(&mut self.forcing, width, |node, sums| {
                let free = f64::from(u8::from(lattice.kinds()[node] == Kind::Free));
                sums.iter_mut()
                    .zip(&product[node * width..])
                    .for_each(|(sum, term)| *sum += free * term / units.stiffness);
            });
        }
        Ok(())
    }

    /// Roughly the size of the state that these data call for.
    pub fn size(&self, operators: &Operators) -> f64 {
        let largest = |values: &[f64]| values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        largest(&self.target)
            .max(largest(&self.dirichlet.1))
            .max(largest(&self.forcing) / operators.lowest_eigenvalue())
    }

    /// Changes the unit of state.
    pub fn divide(&mut self, unit: f64) {
        for values in [&mut self.target[..], &mut self.tracking, &mut self.forcing, &mut self.dirichlet.1] {
            values.iter_mut().for_each(|value| *value /= unit);
        }
    }

    /// Whether only the control drives the states.
    pub fn is_unforced(&self) -> bool {
        self.forcing.iter().chain(&self.dirichlet.1).all(|&value| value == 0.0)
    }

    /// Sets the states at all Dirichlet nodes to their values, plus what `steering(node, lane)` adds.
    pub fn impose(
        &self,
        operators: &Operators,
        states: &mut [f64],
        steering: impl Fn(usize, usize) -> f64,
        clear: bool,
    ) {
        let lanes = operators.lanes();
        for (node, &kind) in operators.lattice.kinds().iter().enumerate() {
            if kind == Kind::Steered || clear && kind == Kind::Fixed {
                for (lane, state) in states[node * lanes..][..lanes].iter_mut().enumerate() {
                    *state = if kind == Kind::Steered { steering(node, lane) } else { 0.0 };
                }
            }
        }
        for (&node, values) in self.dirichlet.0.iter().zip(self.dirichlet.1.chunks(lanes)) {
            let steered = operators.lattice.kinds()[node] == Kind::Steered;
            for (state, value) in states[node * lanes..].iter_mut().zip(values) {
                *state = value + if steered { *state } else { 0.0 };
            }
        }
    }

    /// Takes some lanes of another set of data, into `lanes` lanes.
    pub fn pick_lanes(&mut self, from: &Self, (from_lanes, nodes): (usize, usize), picked: &[usize]) {
        let lanes = padded_lanes(picked.len());
        for (to, from) in [(&mut self.tracking, &from.tracking), (&mut self.forcing, &from.forcing)] {
            if from.len() > nodes {
                to.reset(nodes * lanes);
                super::lanes::gather(to, lanes, from, from_lanes, picked);
            } else {
                to.reset(from.len());
                to.copy_from_slice(from);
            }
        }
        self.dirichlet = (from.dirichlet.0.clone(), vec![0.0; from.dirichlet.0.len() * lanes]);
        super::lanes::gather(&mut self.dirichlet.1, lanes, &from.dirichlet.1, from_lanes, picked);
    }
}
