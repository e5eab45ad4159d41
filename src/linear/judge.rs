//! The true residual, and the norm in which it is judged.
//!
//! Each equation's residual counts relative to the load that drives that equation, so the verdict depends on
//! neither the units nor the cost. What rounding the row's own terms explains does not count.

use collective_mg_kernels::{Buffer, Kind, Measure, Norms, Real, Vector};

use crate::discrete::{Coupling, Rhs, System};
use crate::krylov::Metric;

/// A load below this share of its natural size has vanished by cancellation, and is no yardstick.
const VANISHED: f64 = 1e-6;

/// The plain residual's factors, which undo the scaling of the state's and the control's rows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plain {
    pub stiffness: f64,
    pub control_per_state: f64,
}

/// The verdict on one iterate.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Verdict {
    /// The relative residual that the tolerance bounds.
    pub residual: f64,
    /// The residual over the size of the terms, in the worse of the two PDEs.
    pub backward: f64,
    /// The squared residual of each kind of row, rounding included, and the weight on it.
    pub squares: [f64; 4],
    pub parts: [f64; 4],
    /// The squared sizes against which changes of the states and the control count.
    pub sizes: [f64; 2],
}

impl Verdict {
    /// Whether no stronger solver could do better.
    pub fn is_at_round_off(&self) -> bool {
        self.backward <= 4.0 * f64::EPSILON && self.residual <= 1e-11
    }

    /// The residual's norm with the weights of `other`.
    pub fn norm_as(&self, other: &Self) -> f64 {
        self.squares.iter().zip(other.parts).map(|(square, part)| square * part).sum::<f64>().sqrt()
    }
}

#[derive(Default)]
pub(super) struct Judge {
    pub plain: Option<Plain>,
    /// The norm that a plain residual is relative to; 0 at the start of a solve.
    pub reference: f64,
    norms: [Norms; 2],
    sums: Buffer<f64>,
    low_rank: Vec<f64>,
    /// B u, at a Dirichlet control.
    load: Vec<f64>,
    /// The weight on each control row's square.
    weights: Vec<f64>,
}

/// Sums of squares over the rows of the control and the mean.
#[derive(Default)]
struct SharedRows {
    residual: f64,
    excess: f64,
    control: f64,
    mean: f64,
    mean_excess: f64,
    /// Whether the control is free anywhere, and whether it is held anywhere at a value other than 0.
    free: bool,
    pinned: bool,
}

fn excess(residual: f64, terms: f64) -> f64 {
    let excess = residual.abs() - 4.0 * f64::EPSILON * terms;
    if excess < 0.0 { 0.0 } else { excess }
}

fn over(value: f64, scale: f64) -> f64 {
    if value == 0.0 { 0.0 } else { value / scale }
}

impl Judge {
    /// Evaluates the PDEs' rows, and stores `scale` times their residual.
    pub fn measure<U: Real>(
        &mut self,
        system: &System,
        rhs: Rhs,
        x: &Vector<f64>,
        scale: f64,
        residual: &mut Vector<U>,
    ) {
        let control = x.fields().control;
        if self.sums.len() != control.len() * Measure::SUMS {
            self.sums.reset(control.len() * Measure::SUMS);
        }
        let (operator, live) = (system.operator(), &system.operators.live[..]);
        let measure =
            Measure { operator, x: x.fields(), rhs: [rhs.state, rhs.adjoint], live, scale, sums: &mut self.sums };
        let mut norms = measure.run(residual.fields_mut()).map(Norms::to_array);
        system.peers.sum(norms.as_flattened_mut());
        system.peers.sum(&mut self.sums);
        self.norms = norms.map(Norms::from);
        let low_rank = system.coupling.and_then(|coupling| coupling.low_rank.as_ref());
        self.low_rank = low_rank.map_or(Vec::new(), |low_rank| low_rank.times(control, system.peers));
        if system.operators.lattice.is_steered() && !control.is_empty() {
            self.load.resize(control.len(), 0.0);
            system.operators.load.multiply(&system.operators.lattice, control, &mut self.load);
        }
    }

    /// What the samples ask of the control at each node, as last measured: `sum d p` less the low-rank term, or the
    /// counterpart of that at a Dirichlet control.
    pub fn demand(&self) -> Vec<f64> {
        let sums = self.sums.chunks(Measure::SUMS).enumerate();
        sums.map(|(node, sums)| sums[0] - self.low_rank.get(node).unwrap_or(&0.0)).collect()
    }

    pub fn adjoint_load(&self) -> f64 {
        self.norms[1].load
    }

    /// Judges the last measurement. The gate and `rhs.control` may have changed since. `store` gets the residuals of
    /// the control's and the mean's rows, by part and index.
    pub fn judge(
        &mut self,
        system: &System,
        rhs: Rhs,
        x: &Vector<f64>,
        store: impl FnMut(usize, usize, f64),
    ) -> Verdict {
        let [state, adjoint] = self.norms;
        let mut verdict = Verdict::default();
        let (rows, [state_scale, adjoint_scale], factors) = match system.coupling {
            None => {
                let load = state.data.sqrt().max(system.operators.lowest_eigenvalue() * state.solution.sqrt());
                // Dirichlet values are a load that only the residual of a zero iterate shows.
                let load = if state.solution == 0.0 { load.max(state.residual.sqrt()) } else { load };
                verdict.sizes = [state.solution, 1.0];
                (SharedRows::default(), [load, 1.0], [0.0; 2])
            }
            Some(coupling) => {
                let weights = &coupling.weights;
                let square = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>();
                let lanes = || {
                    (0..weights.mass.len()).map(|j| (weights.adjoint[j].abs(), weights.mass[j] * weights.control[j]))
                };
                let mut totals = [
                    square(&weights.control),
                    square(&weights.variance),
                    lanes().map(|(d, _)| d).sum(),
                    lanes().map(|(d, gain)| d * gain.abs()).sum(),
                ];
                system.peers.sum(&mut totals);
                if weights.lanewise {
                    totals = [1.0, 0.0, weights.adjoint[0], weights.adjoint[0]];
                }
                let rows = self.shared_rows(system, coupling, (rhs, x), totals[2], store);
                let (scales, control_scale) = self.scales(system, &rows, totals, &mut verdict.sizes);
                (rows, scales, [over(1.0, control_scale).powi(2), totals[1] / scales[1].powi(2)])
            }
        };
        verdict.squares = [state.residual, adjoint.residual, rows.residual, rows.mean];
        verdict.backward = over(state.residual, state.terms).max(over(adjoint.residual, adjoint.terms)).sqrt();
        if let Some(plain) = self.plain {
            verdict.parts = [plain.stiffness.powi(2), 1.0, 1.0, factors[1] * adjoint_scale.powi(2)];
            let norm = verdict.norm_as(&verdict);
            if self.reference == 0.0 {
                self.reference = norm.max((verdict.parts[0] * state.data + adjoint.data).sqrt()).max(f64::MIN_POSITIVE);
            }
            verdict.parts = verdict.parts.map(|part| part / self.reference / self.reference);
            verdict.residual = norm / self.reference;
        } else {
            verdict.parts = [state_scale.powi(-2), adjoint_scale.powi(-2), factors[0], factors[1]];
            let excesses = [state.excess, adjoint.excess, rows.excess, rows.mean_excess];
            let sum: f64 =
                excesses.into_iter().zip(verdict.parts).map(|(square, part)| over(square, part.recip())).sum();
            // The floor keeps a tolerance below round-off from being met.
            let floor = verdict.backward.min(verdict.norm_as(&verdict)).min(4.0 * f64::EPSILON);
            verdict.residual = if sum.is_nan() { sum } else { sum.sqrt().max(floor) };
        }
        verdict
    }

    /// The loads that the state's and the adjoint's residuals count against, and the size that the control's does.
    fn scales(
        &self,
        system: &System,
        rows: &SharedRows,
        [copies, _, _, gain]: [f64; 4],
        sizes: &mut [f64; 2],
    ) -> ([f64; 2], f64) {
        let [state, adjoint] = self.norms.map(|norms| Norms::from(norms.to_array().map(f64::sqrt)));
        let (lattice, lowest) = (&system.operators.lattice, system.operators.lowest_eigenvalue());
        let copies = copies.sqrt().max(f64::MIN_POSITIVE.sqrt());
        // The state that the data call for, and the share of it that the control can afford, in the smoothest mode.
        let wanted =
            adjoint.data.max(state.solution).max(if adjoint.solution == 0.0 { state.data / lowest } else { 0.0 });
        let wanted = if wanted > 0.0 { wanted } else { copies * rows.residual.sqrt() / lowest };
        let reach = if lattice.is_steered() { gain / lowest.sqrt() } else { gain / lowest / lowest };
        let afforded = wanted * if reach > 0.0 { reach / (1.0 + reach) } else { 1.0 };
        let started = rows.control > 0.0 || adjoint.solution > 0.0 && !(rows.free && state.data == 0.0);
        let may_vanish = !rows.pinned && (rows.free || state.data == 0.0);
        let least = afforded
            * if !started {
                1.0
            } else if may_vanish {
                VANISHED
            } else {
                VANISHED.powi(4)
            };

        let given = state.data.max(lowest * state.solution);
        let state_scale = match lattice.is_steered() {
            true => given.max(lowest * least),
            false => state.load.max(if started { 1e-2 * given } else { given }).max(lowest * least),
        };
        let control_scale = match lattice.is_steered() {
            true => rows.control.sqrt().max(1e-2 * state.solution.max(least) * lowest.powf(0.25) / copies),
            false => state_scale / copies,
        };
        let adjoint_scale = match adjoint.solution > 0.0 && adjoint.data > 0.0 {
            true => (adjoint.data * adjoint.load.max(VANISHED * adjoint.data)).sqrt(),
            false => wanted,
        };
        *sizes = [state.solution.max(least).powi(2), rows.control.max(control_scale * control_scale)];
        ([state_scale, adjoint_scale].map(|scale| if scale > 0.0 { scale } else { 1.0 }), control_scale)
    }

    fn shared_rows(
        &mut self,
        system: &System,
        coupling: &Coupling,
        (rhs, x): (Rhs, &Vector<f64>),
        inverse_cost: f64,
        mut store: impl FnMut(usize, usize, f64),
    ) -> SharedRows {
        let (x, kinds, mut rows) = (x.fields(), system.operators.lattice.kinds(), SharedRows::default());
        let width = x.control.len() / kinds.len();
        let noise = coupling.low_rank.as_ref().map_or(&[][..], |low_rank| &low_rank.noise);
        self.weights.resize(x.control.len(), 0.0);
        for (node, &kind) in kinds.iter().enumerate().filter(|(_, kind)| kind.is_active()) {
            let (gate, b) = (coupling.gate[node], system.operators.load_diagonal[node]);
            let sums = &self.sums[node * Measure::SUMS * width..][..Measure::SUMS * width];
            let (low_rank, noise) = (self.low_rank.get(node).unwrap_or(&0.0), noise.get(node).unwrap_or(&0.0));
            for (lane, at) in (node * width..(node + 1) * width).enumerate() {
                let (u, g) = (x.control[at], rhs.control.get(at).copied().unwrap_or(0.0));
                let (demand, size, response) =
                    (sums[lane] - low_rank, sums[width + lane] + noise, sums[2 * width + lane].abs());
                // The weight turns the row's residual into the change of the control that would remove it.
                let (residual, weight) = match (kind == Kind::Steered, gate != 0.0) {
                    (true, true) => (g - self.load[at] + demand, 1.0 / (b + response)),
                    (true, false) => (g - u, 1.0),
                    (false, _) => (g - u + gate * demand, b / (1.0 + gate * response)),
                };
                let weight = match self.plain {
                    Some(plain) => {
                        (if kind == Kind::Steered { 1.0 } else { b / plain.control_per_state })
                            / inverse_cost.max(1e-150)
                    }
                    None => weight,
                };
                self.weights[at] = weight * weight;
                store(2, at, residual);
                rows.residual += (weight * residual).powi(2);
                rows.excess += (weight * excess(residual, g.abs() + u.abs() + gate * size)).powi(2);
                rows.control += u * u;
                (rows.free, rows.pinned) = (rows.free || gate != 0.0, rows.pinned || gate == 0.0 && g != 0.0);
            }
            if let Some(mean) = x.mean.get(node) {
                store(3, node, sums[3] - mean);
                rows.mean += (sums[3] - mean).powi(2);
                rows.mean_excess += excess(sums[3] - mean, mean.abs()).powi(2);
            }
        }
        rows
    }

    /// The verdict's inner product, scaled so that a vector of norm 1 has entries that f32 holds well.
    pub fn metric<'a>(&'a self, system: &System<'a>, verdict: &Verdict) -> (Metric<'a>, f64) {
        let parts = verdict.parts;
        let unit = if system.coupling.is_some() { (parts[0] * parts[1]).sqrt() } else { parts[0] } * 1e6;
        (
            Metric {
                isa: system.isa,
                peers: system.peers,
                parts: parts.map(|part| part / unit),
                control: &self.weights,
            },
            unit.sqrt(),
        )
    }
}
