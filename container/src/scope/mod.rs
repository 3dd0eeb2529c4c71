//! What a scope holds, and how scopes nest and end.
//!
//! The container has a [`ScopeState`] too, as the root: it owes the singletons' hooks, and is the
//! parent of the scopes that belong to the container. No state refers to the container itself, so
//! a service may refer to a state without keeping the container alive.

mod closing;
mod family;
mod handle;
mod retiring;
mod shared;
mod shared_table;
mod slots;

use std::sync::Arc;

use once_cell::sync::OnceCell;

pub(crate) use family::Entering;
pub(crate) use handle::ScopeHandle;
pub(crate) use retiring::Retirer;
pub(crate) use slots::Slot;

use self::family::{Family, Nesting};
use self::slots::Slots;
use crate::model::Type;
use crate::stop::{Lifecycle, State};

/// Fields drop in order: hooks before the instances, and those before their parent's.
#[repr(C)] // With the state beside the `Arc`'s count, taking a handle touches one cache line.
pub(crate) struct ScopeState {
    pub lifecycle: Lifecycle,
    /// Made when the first scope opens inside it, or when it retires.
    family: OnceCell<Box<Family>>,
    pub slots: Slots,
    /// `None` for the root, and for a scope that only its opener closes.
    nesting: Option<Nesting>,
}

/// The scope that a call runs in, if any.
pub(crate) type InScope<'a> = Option<&'a Arc<ScopeState>>;

/// A state with one handle, which whoever makes it must account for.
impl Default for ScopeState {
    #[inline]
    fn default() -> Self {
        // As a constant, it is copied straight into its allocation.
        const {
            Self {
                lifecycle: Lifecycle::new(),
                family: OnceCell::new(),
                slots: Slots::new(),
                nesting: None,
            }
        }
    }
}

impl ScopeState {
    /// The state of a container, which ends with [`end_root`](Self::end_root).
    pub(crate) fn root() -> Arc<Self> {
        let mut root = Self::default();
        root.lifecycle.state = State::root();
        Arc::new(root)
    }

    #[inline]
    pub(crate) fn state(&self) -> &State {
        &self.lifecycle.state
    }

    /// Whether direct calls on it, and new scopes inside it, are refused.
    #[inline]
    pub(crate) fn is_closing(&self) -> bool {
        self.state().is_closing(|| self.is_parent_sealed())
    }

    /// Whether it builds nothing more.
    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.state().is_closed(|| self.is_parent_sealed())
    }

    #[inline]
    fn is_parent_sealed(&self) -> bool {
        self.parent().is_some_and(|parent| parent.state().is_sealed())
    }

    /// Its level, unless it is a plain scope.
    #[inline]
    pub(crate) fn level(&self) -> Option<Type> {
        self.nesting.as_ref()?.level
    }

    #[inline]
    fn parent(&self) -> Option<&Arc<Self>> {
        Some(&self.nesting.as_ref()?.parent)
    }

    fn origin(&self) -> Option<&Arc<Self>> {
        self.nesting.as_ref()?.origin.as_deref()
    }

    /// This scope and those around it, nearest first.
    #[inline]
    pub(crate) fn outwards(self: &Arc<Self>) -> impl Iterator<Item = &Arc<Self>> {
        std::iter::successors(Some(self), |scope| scope.parent())
    }

    /// The scopes whose plain values it sees: [`outwards`](Self::outwards), and then the same from
    /// the scope that its request had before it was given a parent.
    pub(crate) fn value_sources(self: &Arc<Self>) -> impl Iterator<Item = &Arc<Self>> {
        let mut origin = None;
        std::iter::successors(Some(self), move |scope| {
            origin = origin.or(scope.origin());
            scope.parent().or_else(|| origin.take())
        })
    }

    /// Whether it is the scope of a level, inside another scope of the same level.
    pub(crate) fn repeats_level(&self) -> bool {
        let same =
            self.level().zip(self.parent()).and_then(|(level, outer)| outer.enclosing(level));
        same.is_some()
    }

    /// The nearest scope of `level` that is, or encloses, this one.
    #[inline]
    pub(crate) fn enclosing(self: &Arc<Self>, level: Type) -> Option<&Arc<Self>> {
        self.outwards().find(|scope| scope.level() == Some(level))
    }
}
