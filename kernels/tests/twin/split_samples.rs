//! Samples that are spread over two processes, played by two threads, give the result of one.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use collective_mg_kernels::{Isa, Order, Pass, SampleSum, Stencil, Step, Vector};

use crate::cases::{ADJOINT, Case, places, small_cases};
use crate::support::{assert_close, vector};

struct Peer {
    rank: usize,
    outbox: Sender<Vec<f64>>,
    inbox: Mutex<Receiver<Vec<f64>>>,
}

impl SampleSum for Peer {
    fn is_first(&self) -> bool {
        self.rank == 0
    }

    fn block_bytes(&self) -> usize {
        2000 * self.rank
    }

    fn complete(&self, values: &mut [f64]) {
        self.outbox.send(values.to_vec()).unwrap();
        let theirs = self.inbox.lock().unwrap().recv().unwrap();
        assert_eq!(values.len(), theirs.len());
        values.iter_mut().zip(theirs).for_each(|(ours, theirs)| *ours += theirs);
    }
}

/// Every other lane, from `rank` on.
fn half(values: &[f64], rank: usize) -> Vec<f64> {
    values.iter().skip(rank).step_by(2).copied().collect()
}

fn half_of_case(whole: &Case, rank: usize) -> Case {
    let mut case = whole.convert::<f64>();
    let blocks = [&mut case.stiffness, &mut case.mass, &mut case.load];
    for block in blocks.into_iter().filter(|block| block.width() > 1) {
        let mut part = Stencil::zeroed(&whole.lattice, block.arms(), block.width() / 2, !block.row_sums.is_empty());
        part.edges.copy_from_slice(&half(&block.edges, rank));
        part.row_sums.copy_from_slice(&half(&block.row_sums, rank));
        *block = part;
    }
    let weights = &mut case.weights;
    for values in
        [&mut weights.mass, &mut weights.adjoint, &mut weights.control, &mut weights.variance, &mut weights.mean]
    {
        *values = half(values, rank);
    }
    case
}

fn half_of_vector(whole: &Case, values: &[f64], rank: usize) -> Vec<f64> {
    let ours = places(whole.layout()).zip(values).filter(|((part, _, lane), _)| *part > ADJOINT || lane % 2 == rank);
    ours.map(|(_, &value)| value).collect()
}

fn run(case: &Case, [x, rhs]: &[Vec<f64>; 2], processes: Option<&dyn SampleSum>) -> [Vec<f64>; 2] {
    let layout = case.layout();
    let (mut x, rhs, mut spare, mut product) =
        (vector(layout, x), vector(layout, rhs), Vector::zeroed(layout), Vector::zeroed(layout));
    let pass =
        Pass { rhs: Some(rhs.fields()), processes, ..Pass::new(case.operator(Isa::available()[0]), x.fields_mut()) };
    let steps = [Step::Relax(Order::Forward, 1.0), Step::Relax(Order::Simultaneous, 0.5), Step::Apply];
    Pass { spare: Some(spare.fields_mut()), product: Some(product.fields_mut()), ..pass }.run(&steps);
    [x, product].map(|result| result.values().to_vec())
}

#[test]
fn two_halves_relax_and_multiply_like_the_whole() {
    for whole in
        small_cases().filter(|case| case.stiffness.width() > 1 && !case.terms.lanewise && !case.terms.fluctuation)
    {
        let vectors = whole.vectors();
        let expected = run(&whole, &vectors, None);
        let ((to_first, first), (to_second, second)) = (channel(), channel());
        std::thread::scope(|scope| {
            for (rank, (outbox, inbox)) in [(to_second, first), (to_first, second)].into_iter().enumerate() {
                let (whole, vectors, expected) = (&whole, &vectors, &expected);
                scope.spawn(move || {
                    let ours = vectors.each_ref().map(|values| half_of_vector(whole, values, rank));
                    let actual =
                        run(&half_of_case(whole, rank), &ours, Some(&Peer { rank, outbox, inbox: Mutex::new(inbox) }));
                    for (actual, expected) in actual.iter().zip(expected) {
                        assert_close(actual, &half_of_vector(whole, expected, rank), &whole.name);
                    }
                });
            }
        });
    }
}
