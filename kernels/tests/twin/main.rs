//! Every kernel against a scalar twin that works on explicit matrices, on each instruction set of this CPU.

mod blas;
mod blocks;
mod cases;
mod coarsening;
mod factors;
mod fusion;
mod matrix;
mod measure;
mod products;
mod smoothing;
mod split_samples;
mod support;
mod transfers;
