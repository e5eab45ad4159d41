//! SIMD stencil kernels of collective-mg.
