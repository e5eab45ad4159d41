//! The finest level's stencils, in f64.

use std::sync::Arc;

use collective_mg_kernels::{Kind, Kronecker, Lattice, Real, Stencil, padded_lanes};

use super::mesh::Mesh;
use super::units::Units;
use super::{mass, stiffness};
use crate::problem::{BoundaryKind, ControlKind, Place, Space};
use crate::{Error, Problem, Result};

/// What a linear solver needs of a problem, for some of its samples.
#[derive(Clone)]
pub(crate) struct Operators {
    pub lattice: Arc<Lattice>,
    /// A typical edge of A along each lattice axis.
    pub strength: [f64; 3],
    /// A. Lanes beyond the samples repeat the last one.
    pub stiffness: Stencil<f64>,
    /// 1 in the lanes that hold a sample, else 0.
    pub live: Vec<f64>,
    /// Under stochastic Galerkin, where `stiffness` is the mean: A_k in lane k, and the problem that has the G_k.
    pub fluctuation: Option<(Stencil<f64>, Problem)>,
    /// M, of the observed cells.
    pub mass: Arc<Stencil<f64>>,
    /// B, which is also the control's inner product.
    pub load: Arc<Stencil<f64>>,
    /// B's diagonal.
    pub load_diagonal: Arc<[f64]>,
    /// Whether B is a stiffness matrix, which row sums cannot stand in for.
    pub stiff_load: bool,
}

impl Operators {
    /// The blocks that all samples share. [`Self::load_samples`] adds the rest.
    pub fn new(problem: &Problem, mesh: &Mesh, units: &Units) -> Result<Self> {
        let (lattice, control) = (&*mesh.lattice, problem.control());
        let observed = Arc::new(mass::of_region(mesh, problem.mass(), problem.observed()));
        let load = match (control.kind, control.space) {
            (ControlKind::Distributed, Space::H1) => {
                if lattice.count(Kind::Fixed) == 0 || !mesh.floating_pieces(problem).is_empty() {
                    return Err(Error::invalid(
                        "control.space",
                        "an H1 control needs a Dirichlet face on every piece of the region",
                    ));
                }
                let mut laplacian = Stencil::zeroed(lattice, &Stencil::<f64>::axis_arms(lattice), 1, true);
                let ones = |_, first: usize, out: &mut [f64]| {
                    out.iter_mut()
                        .zip(&problem.inside()[first..])
                        .for_each(|(value, &inside)| *value = f64::from(u8::from(inside)));
                    Ok(())
                };
                stiffness::set_edges(
                    &mut laplacian,
                    mesh,
                    mesh.spacing.map(|h| 1.0 / h / h / units.load),
                    &[0],
                    &ones,
                )?;
                Arc::new(laplacian)
            }
            (ControlKind::Distributed, _) if problem.controlled() == problem.observed() => observed.clone(),
            (ControlKind::Distributed, _) => Arc::new(mass::of_region(mesh, problem.mass(), problem.controlled())),
            _ => Arc::new(mass::of_faces(
                mesh,
                problem.mass(),
                mesh.faces.iter().filter(|face| face.controlled),
                1.0 / units.load,
            )),
        };
        Ok(Self {
            lattice: mesh.lattice.clone(),
            strength: units.edge.map(|edge| edge * units.coefficient / units.stiffness),
            stiffness: Stencil::default(),
            live: Vec::new(),
            fluctuation: None,
            mass: observed,
            load_diagonal: load.diagonal(lattice).into(),
            load,
            stiff_load: control.space == Space::H1,
        })
    }

    /// Builds A for a range of samples. `interrupts` is asked now and then whether to give up.
    pub fn load_samples(
        &mut self,
        problem: &Problem,
        (mesh, units): (&Mesh, &Units),
        samples: std::ops::Range<usize>,
        interrupts: &(dyn Fn() -> bool + Sync),
    ) -> Result<()> {
        let (lattice, lanes) = (&*mesh.lattice, padded_lanes(samples.len()));
        self.live = (0..lanes).map(|lane| f64::from(u8::from(lane < samples.len()))).collect();
        let last = samples.end.saturating_sub(1);
        let sources: Vec<_> =
            (0..lanes).map(|lane| if problem.chaos().is_some() { 0 } else { last.min(samples.start + lane) }).collect();
        let robin = |entry: usize| problem.boundaries()[entry].coefficient;
        let has_robin = mesh.faces.iter().any(|face| face.kind(problem) == BoundaryKind::Robin);
        let leaks = has_robin || !problem.reaction().is_zero();
        let arms = Some(mass::arms(lattice, problem.mass())).filter(|arms| leaks && !arms.is_empty());
        let axis_arms = Stencil::<f64>::axis_arms(lattice);
        self.stiffness.reset(lattice, arms.as_ref().unwrap_or(&axis_arms), lanes, leaks);

        let factors = units.edge.map(|edge| edge / units.stiffness);
        let read = |sample: usize, first: usize, out: &mut [f64]| match sample.is_multiple_of(16) && interrupts() {
            true => Err(Error::Cancelled),
            false => problem.coefficient(sample, first, out),
        };
        stiffness::set_edges(&mut self.stiffness, mesh, factors, &sources, &read)?;
        if let Some(chaos) = problem.chaos().filter(|chaos| chaos.variables() > 0) {
            let pieces: Vec<_> =
                (1..=padded_lanes(chaos.variables())).map(|piece| piece.min(chaos.variables())).collect();
            let mut stencil = Stencil::zeroed(lattice, &axis_arms, pieces.len(), false);
            stiffness::set_edges(&mut stencil, mesh, factors, &pieces, &read)?;
            self.fluctuation = Some((stencil, problem.clone()));
        }

        let together = if problem.varies(problem.reaction()) && problem.chaos().is_none() { 1 } else { lanes };
        for lane in (0..if leaks { lanes } else { 0 }).step_by(together) {
            let mut terms = reaction(problem, mesh, sources[lane])?;
            for entry in (0..problem.boundaries().len()).filter(|&entry| robin(entry) != 0.0) {
                mass::add_faces(
                    &mut terms,
                    mesh,
                    mesh.faces.iter().filter(|face| face.entry == Some(entry)),
                    robin(entry),
                );
            }
            for (to, from) in [(&mut self.stiffness.edges, &terms.edges), (&mut self.stiffness.leak, &terms.leak)] {
                for (to, from) in to.chunks_mut(lanes).zip(from.iter()) {
                    to[lane..][..together].iter_mut().for_each(|value| *value += from / units.stiffness);
                }
            }
        }
        self.check_anchored(problem, mesh, &sources)
    }

    /// Refuses a piece of the region on which the state is known only up to a constant.
    fn check_anchored(&self, problem: &Problem, mesh: &Mesh, sources: &[usize]) -> Result<()> {
        for piece in mesh.floating_pieces(problem) {
            let anchored = |lane: usize| {
                piece.iter().any(|&node| self.stiffness.leak_at(node).is_some_and(|leak| leak[lane] > 0.0))
            };
            if let Some(lane) = (0..sources.len()).find(|&lane| !anchored(lane)) {
                let sample = if problem.varies(problem.reaction()) {
                    format!(" in sample {}", sources[lane])
                } else {
                    String::new()
                };
                let cause = format!(
                    "the state equation is singular{sample}: the piece of the region at {} has only Neumann faces and no \
                     reaction; give it a Dirichlet face, a Robin face with a positive coefficient, or a positive equation.reaction",
                    mesh.describe_node(piece[0])
                );
                return Err(Error::invalid("boundary", cause));
            }
        }
        Ok(())
    }

    /// Takes some lanes of another set of operators on the same lattice.
    pub fn pick_lanes(&mut self, from: &Self, picked: &[usize]) {
        let (lanes, all) = (padded_lanes(picked.len()), &from.stiffness);
        let sources: Vec<_> = (0..lanes).map(|lane| picked.get(lane).or(picked.last()).copied().unwrap_or(0)).collect();
        self.live = (0..lanes).map(|lane| f64::from(u8::from(lane < picked.len()))).collect();
        self.stiffness.reset(&self.lattice, all.arms(), lanes, !all.leak.is_empty());
        super::lanes::gather(&mut self.stiffness.edges, lanes, &all.edges, all.width(), &sources);
        super::lanes::gather(&mut self.stiffness.leak, lanes, &all.leak, all.width(), &sources);
    }

    /// The same shared blocks, with no samples.
    pub fn without_samples(&self) -> Self {
        Self {
            lattice: self.lattice.clone(),
            stiffness: Stencil::default(),
            live: Vec::new(),
            fluctuation: None,
            mass: self.mass.clone(),
            load: self.load.clone(),
            load_diagonal: self.load_diagonal.clone(),
            ..*self
        }
    }

    pub fn lanes(&self) -> usize {
        self.stiffness.width()
    }

    /// The G_k of stochastic Galerkin.
    pub fn kronecker<T: Real>(&self) -> Option<Kronecker<T>> {
        let chaos = self.fluctuation.as_ref()?.1.chaos()?;
        Some(Kronecker::new(self.lanes(), &(0..chaos.variables()).map(|k| chaos.coupling(k)).collect::<Vec<_>>()))
    }

    /// Under stochastic Galerkin, roughly the fluctuation's size over the mean's, which is below 1. Else 0.
    pub fn spread(&self) -> f64 {
        let Some((stencil, Some(chaos))) =
            self.fluctuation.as_ref().map(|(stencil, problem)| (stencil, problem.chaos()))
        else {
            return 0.0;
        };
        let edges = (0..self.lattice.nodes()).flat_map(|node| (0..stencil.arms().len()).map(move |arm| (node, arm)));
        let shares = |(node, arm)| {
            stencil.edge(node, arm)[..chaos.variables()]
                .iter()
                .map(move |piece| piece / self.stiffness.edge(node, arm)[0])
        };
        let sizes =
            edges.map(|edge| (shares(edge).map(f64::abs).sum::<f64>(), edge)).filter(|(size, _)| size.is_finite());
        let Some((_, worst)) = sizes.max_by(|a, b| a.0.total_cmp(&b.0)) else { return 0.0 };
        // The power method on that edge's couplings, from the constant term.
        let (mut vector, mut growth) = (vec![0.0; self.lanes()], 0.0);
        vector[0] = 1.0;
        for _ in 0..30 {
            let mut product = vec![0.0; vector.len()];
            for (k, share) in shares(worst).enumerate() {
                for &(row, column, value) in chaos.coupling(k) {
                    product[row as usize] += share * value * vector[column as usize];
                    product[column as usize] += share * value * vector[row as usize];
                }
            }
            growth = super::lanes::dot(&product, &product).sqrt();
            vector = product.into_iter().map(|value| value / growth.max(f64::MIN_POSITIVE)).collect();
        }
        growth.min(0.99)
    }

    /// 1 at the nodes that carry a control, else 0.
    pub fn support(&self) -> Vec<f64> {
        let carrier = if self.lattice.is_steered() { Kind::Steered } else { Kind::Free };
        let carries = |(&kind, &diagonal): (&Kind, &f64)| f64::from(u8::from(kind == carrier && diagonal > 0.0));
        self.lattice.kinds().iter().zip(self.load_diagonal.iter()).map(carries).collect()
    }

    /// The nodes whose states are given or steered.
    pub fn dirichlet_nodes(&self) -> Vec<usize> {
        let kinds = self.lattice.kinds();
        (0..kinds.len()).filter(|&node| matches!(kinds[node], Kind::Fixed | Kind::Steered)).collect()
    }

    /// Roughly A's smallest eigenvalue, for a typical coefficient.
    pub fn lowest_eigenvalue(&self) -> f64 {
        let along =
            |&axis: &usize| self.strength[axis] * (std::f64::consts::PI / self.lattice.extent()[axis] as f64).powi(2);
        self.lattice.axes().iter().map(along).fold(1.0, f64::min)
    }
}

/// The mass matrix weighted by one sample's reaction.
fn reaction(problem: &Problem, mesh: &Mesh, sample: usize) -> Result<Stencil<f64>> {
    let (field, inside) = (problem.reaction(), problem.inside());
    let mut values = vec![0.0; inside.len()];
    problem.evaluate(field, Place::Cells, sample, 0, &mut values)?;
    if let Some(cell) =
        (0..inside.len()).find(|&cell| inside[cell] && !(values[cell] >= 0.0 && values[cell].is_finite()))
    {
        return Err(problem.bad_value(field, Place::Cells, sample, cell, values[cell], "finite and not negative"));
    }
    Ok(mass::of_cells(
        mesh,
        problem.mass(),
        values.iter().zip(inside).map(|(&value, &inside)| if inside { value } else { 0.0 }),
    ))
}
