//! Exact elimination of the states and adjoints, which leaves equations for the control alone.

use collective_mg_kernels::{Fields, Kind, Operator, Pass, Step, Vector};

use crate::peers::Peers;

/// An iterate and the room to find its defect `K x - rhs`.
#[derive(Default)]
pub(crate) struct Elimination {
    pub x: Vector<f64>,
    pub defect: Vector<f64>,
}

impl Elimination {
    /// Sets the control, and then the states, the mean and the adjoints that satisfy their rows. `invert` solves
    /// with A in place, at the free nodes. With `reduce`, the control's part of `defect` is brought up to date.
    pub fn run(
        &mut self,
        (operator, peers): (Operator<f64>, &Peers),
        control: impl FnOnce(&mut [f64]),
        rhs: Option<Fields<&[f64]>>,
        invert: &dyn Fn(&mut [f64]),
        reduce: bool,
    ) {
        let (lanes, kinds) = (operator.lanes(), operator.lattice.kinds());
        self.x.fit(operator.layout());
        self.defect.fit(operator.layout());
        self.x.values_mut().fill(0.0);
        let x = self.x.fields_mut();
        control(x.control);
        if let Some(coupling) = operator.coupling.filter(|_| operator.lattice.is_steered()) {
            let width = x.control.len() / kinds.len();
            for node in (0..kinds.len()).filter(|&node| kinds[node] == Kind::Steered) {
                for (lane, weight) in coupling.weights.control.iter().enumerate() {
                    x.state[node * lanes + lane] = weight * x.control[node * width + lane % width];
                }
            }
        }
        let (has_mean, coupled) = (!x.mean.is_empty(), !x.adjoint.is_empty());
        let mut step = |part: Option<usize>| {
            let product = Some(self.defect.fields_mut());
            Pass { rhs, product, peers: peers.for_kernels(), ..Pass::new(operator, self.x.fields_mut()) }
                .run(&[Step::Apply]);
            let Some(part) = part else { return };
            let defect = &mut *self.defect.fields_mut().into_array()[part];
            if part < 2 {
                invert(defect);
            }
            self.x.fields_mut().into_array()[part].iter_mut().zip(defect).for_each(|(value, change)| *value -= *change);
        };
        for (wanted, part) in [(true, Some(0)), (has_mean, Some(3)), (coupled, Some(1)), (reduce, None)] {
            if wanted {
                step(part);
            }
        }
    }
}
