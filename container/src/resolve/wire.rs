use std::sync::{Arc, Weak};

use spin::Once;

use super::{Entry, Handle, Node, ValueSlot};
use crate::model::{Declaration, ScopeNeed, Type};

/// One of a node's needs, and a node that it is bound to.
pub(crate) struct Wire {
    pub need: u32,
    pub reach: Reach,
}

/// How a consumer reaches one view of a service.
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

    /// The type that the consumer asks for.
    pub(crate) fn ty(&self) -> Type {
        let (Self::Owned(Entry { view, .. }) | Self::Looped(_, view)) = self;
        self.declaration().views[*view as usize].ty
    }

    /// The target of an eager need.
    pub(crate) fn entry(&self) -> Entry {
        self.upgrade().expect("a node owns what it needs eagerly")
    }

    /// The target of a deferred need.
    pub(crate) fn handle(&self) -> Handle {
        Handle::new(self.clone())
    }

    /// The target, unless it is in a loop and has been dropped with its container.
    pub(crate) fn upgrade(&self) -> Option<Entry> {
        match self {
            Self::Owned(entry) => Some(entry.clone()),
            Self::Looped(target, view) => {
                Some(Entry { node: target.node.get()?.upgrade()?, view: *view })
            }
        }
    }
}
