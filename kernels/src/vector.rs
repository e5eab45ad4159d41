//! Vectors of the optimality system.

use std::ops::Range;

use crate::buffer::Buffer;
use crate::real::Real;

/// The four parts of a vector, each by node and then lane. In a right-hand side or a residual, a part holds the
/// rows of the equation that determines it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fields<S> {
    /// The states.
    pub state: S,
    /// The adjoints; empty for the PDEs alone.
    pub adjoint: S,
    /// The control: one value a node, or lanes if it is stochastic.
    pub control: S,
    /// The state's mean; empty without a variance term.
    pub mean: S,
}

impl<S> Fields<S> {
    /// The parts in storage order.
    pub fn into_array(self) -> [S; 4] {
        [self.state, self.adjoint, self.control, self.mean]
    }

    /// Applies `f` to each part.
    pub fn map<U>(self, mut f: impl FnMut(S) -> U) -> Fields<U> {
        Fields { state: f(self.state), adjoint: f(self.adjoint), control: f(self.control), mean: f(self.mean) }
    }
}

impl<S: Default> Fields<S> {
    /// A vector of the PDEs alone.
    pub fn of_states(state: S) -> Self {
        Self { state, ..Self::default() }
    }
}

/// The sizes of a vector's parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    /// Stored nodes.
    pub nodes: usize,
    /// Values per node in each part.
    pub widths: [usize; 4],
}

impl Layout {
    /// Where each part lies.
    pub fn ranges(&self) -> [Range<usize>; 4] {
        let mut end = 0;
        self.widths.map(|width| {
            end += width * self.nodes;
            end - width * self.nodes..end
        })
    }

    /// The number of values.
    pub fn values(&self) -> usize {
        self.nodes * self.widths.iter().sum::<usize>()
    }
}

/// The parts of a vector in one buffer.
#[derive(Clone, Debug, Default)]
pub struct Vector<T: Real> {
    layout: Layout,
    values: Buffer<T>,
}

impl<T: Real> Vector<T> {
    /// A zero vector.
    pub fn zeroed(layout: Layout) -> Self {
        Self { layout, values: Buffer::zeroed(layout.values()) }
    }

    /// Changes the layout, keeping the storage if it is large enough. The values become 0 if the layout differs.
    pub fn fit(&mut self, layout: Layout) {
        if self.layout != layout {
            self.layout = layout;
            self.values.reset(layout.values());
        }
    }

    /// Makes all values 0.
    pub fn clear(&mut self) {
        self.values.clear();
    }

    /// The sizes of the parts.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// All values.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// All values.
    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// The parts.
    pub fn fields(&self) -> Fields<&[T]> {
        let [state, adjoint, control, mean] = self.layout.ranges().map(|range| &self.values[range]);
        Fields { state, adjoint, control, mean }
    }

    /// The parts.
    pub fn fields_mut(&mut self) -> Fields<&mut [T]> {
        let parts = self.values.get_disjoint_mut(self.layout.ranges());
        let [state, adjoint, control, mean] = parts.expect("the parts follow one another");
        Fields { state, adjoint, control, mean }
    }
}

impl<T> Fields<&mut [T]> {
    /// The same parts, for a shorter time.
    pub fn reborrow(&mut self) -> Fields<&mut [T]> {
        Fields { state: self.state, adjoint: self.adjoint, control: self.control, mean: self.mean }
    }

    /// The same parts, to read.
    pub fn shared(&self) -> Fields<&[T]> {
        Fields { state: self.state, adjoint: self.adjoint, control: self.control, mean: self.mean }
    }
}
