//! Inner products and linear combinations.

use collective_mg_kernels::{Isa, Real, accumulate, combine, dots};

use crate::support::{Random, assert_close, narrow, on_threads, widen};

/// Around the sizes of a vector, a chunk and a job.
const LENGTHS: [usize; 10] = [0, 1, 15, 64, 67, 1024, 1031, 8200, 32768, 70001];

fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Short partial sums keep the twin's own rounding small.
    a.chunks(256).zip(b.chunks(256)).map(|(a, b)| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>()).sum()
}

fn check<T: Real>() {
    for length in LENGTHS {
        let [x, a, b] = [1, 2, 3].map(|seed| Random(seed).values(length, -0.5, 1.0));
        let change: Vec<f64> = a.iter().zip(&b).map(|(a, b)| 0.75 * a - 2.0 * b).collect();
        let moved = |scale: f64| x.iter().zip(&change).map(|(x, change)| scale * x + change).collect::<Vec<_>>();
        let (short_a, short_b) = (narrow::<T>(&a), narrow::<T>(&b));
        let terms = [(0.75, &short_a[..]), (-2.0, &short_b[..])];
        for isa in Isa::available() {
            let context = &format!("{length} values, {}", isa.name());
            let products = dots(isa, &narrow::<T>(&x), &[&short_a, &short_b]);
            assert_close(&narrow::<T>(&products), &[dot(&x, &a), dot(&x, &b)], context);
            assert!(dots(isa, &short_a, &[]).is_empty());
            for scale in [1.0, -0.5, 0.0] {
                let (mut vector, expected) = (narrow::<T>(&x), moved(scale));
                let square = combine(isa, &mut vector, scale, &terms);
                assert_close(&vector, &expected, context);
                assert_close(&[T::of(square)], &[dot(&expected, &expected)], context);
            }
            let mut vector = x.clone();
            let square = accumulate(isa, &mut vector, &terms);
            assert_close(&vector, &moved(1.0), context);
            assert_close(&[square], &[dot(&change, &change)], context);
        }
    }
}

#[test]
fn all_lengths_match_plain_loops() {
    check::<f32>();
    check::<f64>();
}

#[test]
fn sums_do_not_depend_on_the_threads() {
    let ([x, a], isa) =
        ([1, 2].map(|seed| narrow::<f32>(&Random(seed).values(200_003, -1.0, 1.0))), Isa::available()[0]);
    let [one, two, three] = [1, 2, 3].map(|threads| {
        on_threads(threads, || {
            let terms = [(0.3, &a[..])];
            (dots(isa, &x, &[&a]), combine(isa, &mut x.clone(), 0.7, &terms), accumulate(isa, &mut widen(&x), &terms))
        })
    });
    assert!(one == two && one == three);
}
