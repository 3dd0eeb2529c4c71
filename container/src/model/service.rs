//! What the check makes of a declaration.

use std::cell::Cell;
use std::num::NonZeroU32;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Declaration, DeclarationId, Need, ScopeNeed, Timing};

/// A service's position in the table of a container's services.
pub(crate) type ServiceId = u32;

/// A declaration that is in use, with each of its needs bound.
///
/// The cells hold what follows from its place in the graph. The check that adds it fills them.
pub(crate) struct Service {
    /// For a decorator's wrapper, a declaration that the check derived from the decorator's.
    pub declaration: Arc<Declaration>,
    /// Whose recipe builds it.
    pub source: DeclarationId,
    /// What it stands in for, if it is a wrapper.
    pub wraps: Option<Target>,
    /// Whether `start()` leaves it until something needs it.
    pub is_on_demand: bool,
    /// In the order of the needs, with one for each member of a collection.
    pub bindings: SmallVec<[Binding; 3]>,
    pub mentions: Vec<Mention>,
    pub scope_need: Cell<ScopeNeed>,
    pub routes: Cell<Routes>,
    /// Whether it, or anything that it eagerly depends on, is async.
    pub awaits: Cell<bool>,
    /// The length of its longest chain of dependencies.
    pub depth: Cell<u32>,
    pub turn: Cell<Turn>,
}

impl Service {
    #[inline]
    pub(crate) fn new(
        declaration: Arc<Declaration>,
        source: DeclarationId,
        wraps: Option<Target>,
        is_on_demand: bool,
    ) -> Self {
        Self {
            source,
            wraps,
            is_on_demand,
            bindings: SmallVec::new(),
            mentions: Vec::new(),
            scope_need: Cell::new(ScopeNeed::of(&declaration)),
            routes: Cell::default(),
            awaits: Cell::new(declaration.is_async),
            depth: Cell::new(0),
            turn: Cell::default(),
            declaration,
        }
    }

    pub(crate) fn need(&self, binding: Binding) -> &Need {
        &self.declaration.needs[binding.need as usize]
    }
}

/// A declaration that a need reads, without depending on it: one that holds the metadata of a
/// `Meta`, or that a `Keyed` passes over for the type of its key.
#[derive(Clone, Copy)]
pub(crate) struct Mention {
    pub need: u32,
    pub declaration: DeclarationId,
}

/// One view of one service.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Target {
    pub service: ServiceId,
    pub view: u32,
}

/// One of a service's needs, bound to one view of a service.
#[derive(Clone, Copy)]
pub(crate) struct Binding {
    pub need: u32,
    pub to: ServiceId,
    pub view: u32,
    pub timing: Timing,
}

/// Why a service has the parts of its [`ScopeNeed`] that its own declaration does not explain.
#[derive(Clone, Copy, Default)]
pub(crate) struct Routes {
    pub to_own_scope: Option<Route>,
    pub to_level: Option<Route>,
}

impl Routes {
    pub(crate) fn is_empty(self) -> bool {
        self.to_own_scope.is_none() && self.to_level.is_none()
    }
}

/// A chain of dependencies, known by its first step and its end.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    /// The position of the first step among the service's bindings.
    pub binding: u32,
    pub length: NonZeroU32,
    pub end: ServiceId,
}

/// A service's place in the order of hooks. Starting goes up this order, and stopping goes down.
#[derive(Clone, Copy, Default)]
pub(crate) struct Turn {
    /// Higher than that of its dependencies, and equal within a loop.
    pub rank: u32,
    /// One more than the highest rank of a singleton that holds `Scopes`, among this service and
    /// its dependencies. 0 if there is none.
    pub after_scopes: u32,
    /// The same for the scoped services that hold a `CurrentScope`.
    pub after_current_scope: u32,
    /// Whether it holds `Scopes`, itself or in a transient.
    pub holds_scopes: bool,
    /// The same for a `CurrentScope`.
    pub holds_current_scope: bool,
}

impl Turn {
    /// What the hooks of one scope, or with `in_scope` false those of the container, are sorted by.
    ///
    /// A holder of `Scopes` or `CurrentScope` may use any service, so it and its consumers go last.
    pub(crate) fn order(self, in_scope: bool) -> u64 {
        let tier = if in_scope { self.after_current_scope } else { self.after_scopes };
        u64::from(tier) << 32 | u64::from(self.rank)
    }
}

/// How a service of an overlay compares with its base.
#[derive(Clone, Copy)]
pub(crate) enum Kinship {
    /// Its wiring is that of this service of the base, all the way down.
    Unchanged(ServiceId),
    /// The base's `build()` did not have it.
    New,
    HoldsScopes,
    HasTask,
    /// The need at this position gets something else.
    Rewired(u32),
    /// It depends on this service, which is not unchanged.
    Reaches(ServiceId),
}
