//! Every kernel against a scalar twin that works on explicit matrices, on each instruction set of this CPU.

mod band;
mod blas;
mod cases;
mod coarsening;
mod fusion;
mod matrix;
mod measure;
mod products;
mod smoothing;
mod split_samples;
mod support;
mod transfers;
