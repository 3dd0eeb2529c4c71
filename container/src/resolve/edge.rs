use std::sync::{Arc, Weak};

use spin::Once;

use super::{Entry, Node, ValueSlot};
use crate::model::{Declaration, Lifetime, ScopeNeed, ServiceId};

/// One of a node's needs, bound to one view of a service.
pub(crate) struct Edge {
    pub need: u32,
    pub to: ServiceId,
    pub reach: Reach,
}

#[derive(Clone)]
pub(crate) enum Reach {
    Owned(Entry),
    /// A deferred edge inside a loop, where owning the target would leak it. The number is the view.
    Looped(Arc<Loop>, u32),
}

/// The target of the deferred edges inside a loop.
pub(crate) struct Loop {
    /// Set once all members of the loop are linked.
    pub node: Once<Weak<Node>>,
    pub declaration: Arc<Declaration>,
    pub profile: Profile,
}

/// What a consumer has to know of a service before it resolves it.
#[derive(Clone, Copy)]
pub(crate) struct Profile {
    pub lifetime: Lifetime,
    pub scope_need: ScopeNeed,
    /// The scope value that the service is, or decorates.
    pub value: Option<ValueSlot>,
}

impl Reach {
    #[inline]
    pub(crate) fn profile(&self) -> &Profile {
        match self {
            Self::Owned(entry) => &entry.node.profile,
            Self::Looped(target, _) => &target.profile,
        }
    }

    pub(crate) fn declaration(&self) -> &Declaration {
        match self {
            Self::Owned(entry) => &entry.node.declaration,
            Self::Looped(target, _) => &target.declaration,
        }
    }

    /// The target, unless it is in a loop and has been dropped with its container.
    pub(crate) fn entry(&self) -> Option<Entry> {
        match self {
            Self::Owned(entry) => Some(entry.clone()),
            Self::Looped(target, view) => {
                Some(Entry { node: target.node.get()?.upgrade()?, view: *view })
            }
        }
    }
}
