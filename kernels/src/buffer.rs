//! Zeroed, aligned storage that is cheap to touch for the first time.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::Pod;
use rayon::prelude::*;

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

/// A zero-initialised array aligned to a cache line. A large one asks for huge pages: faulting in small
/// pages costs more than several multigrid cycles.
#[derive(Debug, Default)]
pub struct Buffer<T> {
    storage: Vec<T>,
    start: usize,
    len: usize,
}

impl<T: Pod> Buffer<T> {
    /// `len` zeros. Pages are touched only when they are used.
    pub fn zeroed(len: usize) -> Self {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let size = size_of::<T>();
        let (align, stagger) = match len * size {
            0 => return Self { storage: Vec::new(), start: 0, len },
            bytes if bytes < HUGE_PAGE / 2 => (CACHE_LINE, 0),
            // Arrays that are read in step must not share their cache sets.
            _ => (HUGE_PAGE, MADE.fetch_add(1, Ordering::Relaxed) % 16 * 69 * CACHE_LINE),
        };
        let span = (stagger + len * size).next_multiple_of(align);
        let mut storage: Vec<T> = bytemuck::zeroed_vec((span + align) / size);
        let aligned = storage.as_ptr().addr().wrapping_neg() % align / size;
        if align == HUGE_PAGE {
            // A last huge page that would stay more than a quarter empty is not worth its memory.
            let worthwhile = (stagger + len * size + HUGE_PAGE / 4) / HUGE_PAGE * HUGE_PAGE;
            advise_huge_pages(bytemuck::cast_slice_mut(&mut storage[aligned..][..worthwhile / size]));
        }
        Self { storage, start: aligned + stagger / size, len }
    }

    /// A copy of `values`.
    pub fn from_slice(values: &[T]) -> Self {
        let mut buffer = Self::zeroed(values.len());
        buffer.copy_from_slice(values);
        buffer
    }

    /// [`Self::reset`] if the length differs, for a buffer that is about to be overwritten.
    pub fn resize(&mut self, len: usize) {
        if self.len != len {
            self.reset(len);
        }
    }

    /// Changes the length and zeroes the contents, keeping the storage if it is large enough.
    pub fn reset(&mut self, len: usize) {
        if self.start + len > self.storage.len() {
            *self = Self::zeroed(len);
        } else {
            self.len = len;
            self.clear();
        }
    }

    /// Zeroes the contents. Threads share a large array, since this may be the first touch of its pages.
    pub fn clear(&mut self) {
        match bytemuck::cast_slice_mut::<T, u8>(self) {
            bytes if bytes.len() <= HUGE_PAGE => bytes.fill(0),
            bytes => bytes.par_chunks_mut(HUGE_PAGE).for_each(|page| page.fill(0)),
        }
    }
}

#[cfg(target_os = "linux")]
fn advise_huge_pages(bytes: &mut [u8]) {
    // SAFETY: the range is memory that we own, and this advice never changes its contents. A refusal is harmless.
    unsafe { libc::madvise(bytes.as_mut_ptr().cast(), bytes.len(), libc::MADV_HUGEPAGE) };
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages(_: &mut [u8]) {}

impl<T: Pod> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        Self::from_slice(self)
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.storage[self.start..][..self.len]
    }
}

impl<T> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..][..self.len]
    }
}
