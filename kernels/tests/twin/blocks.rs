//! The factors of a saddle-point matrix of blocks.

use std::sync::Arc;

use collective_mg_kernels::{BlockFactors, BlockMatrix, Isa, Kind, Pattern, Stencil};

use crate::cases::{Outline, lattice, stencil};
use crate::support::{Random, assert_close, on_threads};

#[test]
fn an_optimality_system_gives_back_a_known_solution_with_the_same_bits_on_any_threads() {
    for (extent, samples, whole_box) in [(&[40][..], 1, false), (&[23, 19], 4, false), (&[7, 6, 8], 2, true)] {
        let (lattice, size) = (&lattice(extent, Outline::Neumann, false, &mut Random(1)), 2 * samples + 1);
        let arms = if whole_box { Stencil::<f64>::box_arms(lattice) } else { Stencil::<f64>::axis_arms(lattice) };
        let stiffness = stencil(lattice, &arms, samples, [0.1, 1.0], Some([1.0, 2.0]), &mut Random(2));
        let block = &|[node, other]: [usize; 2], block: &mut [f64]| {
            let (own, u) = (f64::from(node == other), size - 1);
            for sample in 0..samples {
                let sign = |far: usize| own - f64::from(far == other);
                let edges: f64 = stiffness.neighbours(lattice, node).map(|(far, edge)| sign(far) * edge[sample]).sum();
                let (entry, y, p) =
                    (edges + own * stiffness.row_sums[node * samples + sample], 2 * sample, 2 * sample + 1);
                for (row, column, value) in [(y, y, own), (y, p, entry), (p, u, -own), (u, u, own)] {
                    (block[row * size + column], block[column * size + row]) = (value, value);
                }
            }
        };
        let free = |node: &usize| lattice.kinds()[*node] == Kind::Free;
        let mut known = Random(3).values(lattice.nodes() * size, -1.0, 1.0);
        (0..known.len()).filter(|at| !free(&(at / size))).for_each(|at| known[at] = 0.0);
        let mut rhs = vec![0.0; known.len()];
        for node in (0..lattice.nodes()).filter(free) {
            for other in stiffness.neighbours(lattice, node).map(|(other, _)| other).chain([node]) {
                let mut entries = vec![0.0; size * size];
                block([node, other], &mut entries);
                for (at, entry) in entries.into_iter().enumerate() {
                    rhs[node * size + at / size] += entry * known[other * size + at % size];
                }
            }
        }
        let pattern = &Arc::new(Pattern::new(lattice, &arms).unwrap());
        for isa in Isa::available() {
            let solved = || {
                let (matrix, mut values) = (BlockMatrix { isa, lattice, pattern, size, block }, rhs.clone());
                BlockFactors::new(matrix, &|| false).unwrap().solve(&mut values);
                values
            };
            let [one, three] = [1, 3].map(|threads| on_threads(threads, solved));
            assert_close(&one, &known, &format!("{}, {extent:?}", isa.name()));
            assert!(one == three);
        }
    }
}
