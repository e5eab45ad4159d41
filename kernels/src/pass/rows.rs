//! The rows of the system at one node: the one definition that smoother, residual and product share.
//!
//! Every `unsafe fn` here needs an active node, and a [`System`] and vectors whose shapes were checked.

use std::ops::Range;

use crate::lattice::{Kind, Lattice};
use crate::operator::{Kronecker, Operator};
use crate::pass::tiling::Tile;
use crate::raw::{Raw, RawStencil, opaque};
use crate::real::Real;
use crate::simd::lanes::Lanes;
use crate::vector::Fields;

/// The variables whose stencils share one reading of the neighbours.
pub(super) const TOGETHER: usize = 3;

/// Which terms a kernel is compiled with.
pub(super) trait Form {
    /// The stiffness stencil's arms, or 0 to look them up.
    const ARMS: usize;
    /// Whether there are adjoints and a control.
    const COUPLED: bool;
    /// Whether to look for the rarer terms: off-diagonal masses, the mean, controlled nodes, coupled lanes and a
    /// control in each lane.
    const FULL: bool;
    /// Whether point solves can stop halfway for other processes' sums.
    const SPLIT: bool = Self::FULL;
}

/// A lean form whose point solves can stop halfway. It is apart so that one process does not pay for that.
pub(super) struct Split<F>(std::marker::PhantomData<F>);

impl<F: Form> Form for Split<F> {
    const ARMS: usize = F::ARMS;
    const COUPLED: bool = F::COUPLED;
    const FULL: bool = F::FULL;
    const SPLIT: bool = true;
}

pub(super) struct Terms<const ARMS: usize, const COUPLED: bool, const FULL: bool>;

impl<const ARMS: usize, const COUPLED: bool, const FULL: bool> Form for Terms<ARMS, COUPLED, FULL> {
    const ARMS: usize = ARMS;
    const COUPLED: bool = COUPLED;
    const FULL: bool = FULL;
}

/// Evaluates `$body` with `$form` as the leanest [`Form`] that covers `$system`.
macro_rules! with_form {
    ($system:expr, $form:ident => $body:expr) => {
        with_form!(@cases $system, $form, $body, [
            (true, true, _) => (0, true, true),
            (false, true, _) => (0, false, true),
            (true, false, 2) => (2, true, false),
            (true, false, 3) => (3, true, false),
            (true, false, _) => (0, true, false),
            (false, false, 2) => (2, false, false),
            (false, false, 3) => (3, false, false),
            (false, false, _) => (0, false, false)
        ])
    };
    (@cases $system:expr, $form:ident, $body:expr, [$($case:pat => ($arms:literal, $coupled:literal, $full:literal)),+]) => {
        match ($system.coupled, $system.full, $system.stiffness.arms) {
            $($case => {
                type $form = $crate::pass::rows::Terms<$arms, $coupled, $full>;
                $body
            })+
        }
    };
}
pub(super) use with_form;

/// An unchecked view of an [`Operator`].
#[derive(Clone, Copy)]
pub(super) struct System<'a, T> {
    pub lattice: &'a Lattice,
    pub lanes: usize,
    pub tile: Tile,
    pub coupled: bool,
    pub full: bool,
    pub lanewise: bool,
    pub has_mean: bool,
    pub per_sample: bool,
    pub stiffness: RawStencil<T>,
    pub mass: RawStencil<T>,
    pub load: RawStencil<T>,
    pub fluctuation: Option<(RawStencil<T>, &'a Kronecker<T>)>,
    pub mask: Raw<T>,
    pub mean_scale: Raw<T>,
    /// The factors c, d, e, v and w of each lane.
    pub c: Raw<T>,
    pub d: Raw<T>,
    pub e: Raw<T>,
    pub v: Raw<T>,
    pub w: Raw<T>,
}

/// What the lanes that share a control have in common at a node.
#[derive(Clone, Copy)]
pub(super) struct Shared<V> {
    pub u: V,
    pub mean: V,
    /// The diagonals of M and B.
    pub m: V,
    pub b: V,
    /// B u and M mean.
    pub b_u: V,
    pub m_mean: V,
}

/// One vector of lanes at a node.
pub(super) struct Row<V> {
    pub y: V,
    pub p: V,
    pub a_y: V,
    pub a_p: V,
    /// e B u.
    pub control_load: V,
    /// c M y - v M mean.
    pub observation: V,
    /// The diagonals of A, M and B.
    pub a: V,
    pub m: V,
    pub b: V,
}

impl<'a, T: Real> System<'a, T> {
    pub fn new(operator: &Operator<'a, T>) -> Self {
        operator.check();
        let lattice = operator.lattice;
        let view = |stencil| RawStencil::new(stencil, lattice);
        let mut system = Self {
            lattice,
            lanes: operator.lanes(),
            tile: Tile::whole(lattice),
            coupled: false,
            full: operator.fluctuation.is_some(),
            lanewise: false,
            has_mean: false,
            per_sample: false,
            stiffness: view(operator.stiffness),
            mass: RawStencil::NONE,
            load: RawStencil::NONE,
            fluctuation: operator.fluctuation.map(|part| (view(part.stencil), part.couplings)),
            mask: Raw::NONE,
            mean_scale: Raw::NONE,
            c: Raw::NONE,
            d: Raw::NONE,
            e: Raw::NONE,
            v: Raw::NONE,
            w: Raw::NONE,
        };
        if let Some(coupling) = operator.coupling {
            let weights = coupling.weights;
            [system.c, system.d, system.e, system.v, system.w] =
                [&weights.mass, &weights.adjoint, &weights.control, &weights.variance, &weights.mean]
                    .map(|values| Raw::reading(values, 1));
            (system.mass, system.load) = (view(coupling.mass), view(coupling.load));
            system.mask = Raw::reading(coupling.mask, lattice.nodes());
            system.mean_scale = Raw::reading(coupling.mean_scale.unwrap_or_default(), lattice.nodes());
            system.coupled = true;
            system.lanewise = weights.lanewise;
            system.has_mean = !weights.mean.is_empty();
            system.per_sample = coupling.mean_scale.is_some();
            system.full |= system.lanewise || system.has_mean || system.mass.arms + system.load.arms > 0;
            system.full |= lattice.has_dirichlet_control();
        }
        system
    }

    /// Values of scratch space: a lane array for the smoother, then the fluctuation's products and their parts.
    pub fn scratch_len(&self) -> usize {
        self.lanes * self.fluctuation.map_or(1, |(_, couplings)| 3 + 2 * couplings.variables.next_multiple_of(TOGETHER))
    }

    /// The tile's rows that can have active nodes.
    #[inline(always)]
    pub fn rows(&self) -> Range<usize> {
        self.tile.interior(self.lattice, 1)
    }

    /// The tile's columns that can have active nodes.
    #[inline(always)]
    pub fn columns(&self) -> Range<usize> {
        self.tile.interior(self.lattice, 2)
    }

    /// The index of a node's lane in the states.
    #[inline(always)]
    pub fn at(&self, node: usize, lane: usize) -> usize {
        opaque(node * self.lanes + lane)
    }

    /// Whether the kernel has anything to do at a node of this kind.
    #[inline(always)]
    pub fn visits<F: Form>(kind: Kind) -> bool {
        kind == Kind::Free || F::COUPLED && F::FULL && kind == Kind::Controlled
    }

    /// How many lanes share a control.
    #[inline(always)]
    pub fn group<V: Lanes, F: Form>(&self) -> usize {
        if F::FULL && self.lanewise { V::WIDTH } else { self.lanes }
    }

    /// Completes a sum over the lanes that share a control.
    #[inline(always)]
    pub fn sum<V: Lanes<Real = T>, F: Form>(&self, partial: V) -> V {
        if F::FULL && self.lanewise { partial } else { V::splat(partial.total()) }
    }

    /// The masks of the control's and the mean's sum.
    #[inline(always)]
    pub unsafe fn masks<V: Lanes<Real = T>, F: Form>(&self, node: usize) -> (V, V) {
        // SAFETY: see the module's comment.
        unsafe {
            let mean = if F::FULL && self.per_sample { *self.mean_scale.ptr.add(node) } else { T::ONE };
            (V::splat(*self.mask.ptr.add(node)), V::splat(mean))
        }
    }

    /// The factor of a lane's term in the control's or the mean's sum, given that lane's B or M.
    #[inline(always)]
    pub unsafe fn probe<V: Lanes<Real = T>>(&self, weights: Raw<T>, lane: usize, block: V) -> V {
        // SAFETY: see the module's comment.
        let weight = unsafe { weights.load::<V>(lane) };
        if self.per_sample { weight * block } else { weight }
    }

    /// The diagonals of M and B, given those of the node's group.
    #[inline(always)]
    pub unsafe fn diagonals<V: Lanes<Real = T>>(&self, shared: &Shared<V>, node: usize, lane: usize) -> (V, V) {
        let at = self.at(node, lane);
        if self.per_sample {
            // SAFETY: see the module's comment.
            unsafe { (self.mass.row_sums.load(at), self.load.row_sums.load(at)) }
        } else {
            (shared.m, shared.b)
        }
    }

    #[inline(always)]
    pub unsafe fn shared<V: Lanes<Real = T>, F: Form>(
        &self,
        x: &Fields<Raw<T>>,
        node: usize,
        lane: usize,
    ) -> Shared<V> {
        let zero = V::zero();
        let mut shared = Shared { u: zero, mean: zero, m: zero, b: zero, b_u: zero, m_mean: zero };
        // SAFETY: see the module's comment. Per-sample blocks have at least one value a node.
        unsafe {
            if F::COUPLED && F::FULL {
                shared.u = x.control.get(node, lane);
                (shared.m, shared.b) = (self.mass.diagonal(node, lane), self.load.diagonal(node, lane));
                shared.b_u = self.load.times(x.control, node, lane);
                if self.has_mean {
                    shared.mean = x.mean.get(node, lane);
                    shared.m_mean = self.mass.times(x.mean, node, lane);
                }
            } else if F::COUPLED {
                shared.u = V::splat(*x.control.ptr.add(node));
                shared.m = V::splat(*self.mass.row_sums.ptr.add(node));
                shared.b = V::splat(*self.load.row_sums.ptr.add(node));
            }
        }
        shared
    }

    /// The rows of some lanes. [`Self::fluctuate`] must have filled `scratch` for this node.
    #[inline(always)]
    pub unsafe fn row<V: Lanes<Real = T>, F: Form>(
        &self,
        x: &Fields<Raw<T>>,
        shared: &Shared<V>,
        node: usize,
        lane: usize,
        scratch: Raw<T>,
    ) -> Row<V> {
        let (lanes, zero) = (self.lanes, V::zero());
        let arms = if F::ARMS > 0 { F::ARMS } else { self.stiffness.arms };
        let (at, edges) = (self.at(node, lane), opaque(node * lanes * arms + lane));
        // SAFETY: see the module's comment.
        unsafe {
            let y = x.state.load::<V>(at);
            let p = if F::COUPLED { x.adjoint.load(at) } else { zero };
            let mut a = if self.stiffness.row_sums.width > 0 { self.stiffness.row_sums.load(at) } else { zero };
            let (mut a_y, mut a_p) = (a * y, a * p);
            for arm in 0..arms {
                let distance = *self.stiffness.distances.get_unchecked(arm) * lanes;
                let later = self.stiffness.edges.load::<V>(edges + arm * lanes);
                let earlier = self.stiffness.edges.load::<V>(edges + arm * lanes - distance * arms);
                a = a + (later + earlier);
                a_y = a_y
                    + later.times_plus(y - x.state.load(at + distance), earlier * (y - x.state.load(at - distance)));
                if F::COUPLED {
                    let (next, previous) = (x.adjoint.load(at + distance), x.adjoint.load(at - distance));
                    a_p = a_p + later.times_plus(p - next, earlier * (p - previous));
                }
            }
            if F::FULL && self.fluctuation.is_some() {
                a_y = a_y + scratch.load(lanes + lane);
                a_p = a_p + scratch.load(2 * lanes + lane);
            }
            if !F::COUPLED {
                return Row { y, p, a_y, a_p, control_load: zero, observation: zero, a, m: zero, b: zero };
            }
            let (m, b) = self.diagonals(shared, node, lane);
            let (m_y, b_u, m_mean) = if F::FULL && !self.per_sample {
                (self.mass.times(x.state, node, lane), shared.b_u, shared.m_mean)
            } else {
                (m * y, b * shared.u, m * shared.mean)
            };
            let mut observation = self.c.load::<V>(lane) * m_y;
            if F::FULL && self.has_mean {
                observation = observation - self.v.load::<V>(lane) * m_mean;
            }
            Row { y, p, a_y, a_p, control_load: self.e.load::<V>(lane) * b_u, observation, a, m, b }
        }
    }
}
