//! How a deferred dependency finds its target later, without keeping its scope or container alive.

use std::borrow::Cow;
use std::sync::{Arc, Weak};

use super::{Context, Entry, Reach, closed};
use crate::error::Result;
use crate::model::{Lifetime, OwnScope, ScopeNeed};
use crate::scope::ScopeState;

/// The link of a deferred edge.
#[derive(Clone)]
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Handle {
    reach: Reach,
}

/// The scope that built a deferred dependency's owner, if a target needs it.
#[derive(Clone)]
pub(crate) struct ScopeRef(Option<Weak<ScopeState>>);

impl ScopeRef {
    pub(crate) fn new(context: Context<'_>) -> Self {
        Self(context.scope.map(Arc::downgrade))
    }

    /// The outermost scope that meets `need`, which is the last to end.
    pub(crate) fn for_need(context: Context<'_>, need: ScopeNeed) -> Self {
        let scope = match (need.own, need.level) {
            (OwnScope::Unneeded, level) => {
                context.scope.zip(level).and_then(|(scope, level)| scope.enclosing(level))
            }
            _ => context.scope,
        };
        Self(scope.map(Arc::downgrade))
    }

    pub(crate) fn upgrade(&self) -> Option<Arc<ScopeState>> {
        self.0.as_ref()?.upgrade()
    }
}

/// A target that can be resolved now, and the scope to resolve it in.
type Opened<'a> = (Cow<'a, Entry>, Option<Arc<ScopeState>>);

impl Handle {
    pub(super) fn new(reach: Reach) -> Self {
        Self { reach }
    }

    pub(crate) fn scope_need(&self) -> ScopeNeed {
        self.reach.profile().scope_need
    }

    pub(crate) fn is_absent(&self, context: Context<'_>) -> bool {
        self.reach.profile().is_absent(context.scope)
    }

    pub(crate) fn defer(&self, context: Context<'_>) -> Deferred {
        if let Reach::Owned(target) = &self.reach {
            target.node.note_use_in(context.scope);
        }
        Deferred { handle: self.clone(), scope: ScopeRef::for_need(context, self.scope_need()) }
    }

    #[inline]
    fn open(&self, scope: &ScopeRef) -> Result<Opened<'_>> {
        let target = match &self.reach {
            Reach::Owned(target) => Cow::Borrowed(target),
            looped @ Reach::Looped(..) => {
                let is_alive = |entry: &Entry| !entry.node.root.state().is_gone();
                let target = looped.upgrade().filter(is_alive);
                Cow::Owned(target.ok_or_else(|| closed::dropped_container(self.reach.ty()))?)
            }
        };
        let node = &target.node;
        let scope = if node.profile.scope_need.is_none() {
            None
        } else {
            Some(scope.upgrade().ok_or_else(|| node.closed(self.reach.ty()))?)
        };
        // The hooks of a closed owner may still use what it has built and not yet stopped.
        if node.is_over(scope.as_ref()) && !node.is_unstopped(scope.as_ref()) {
            return Err(node.closed(self.reach.ty()));
        }
        Ok((target, scope))
    }

    #[inline]
    pub(crate) fn resolve<T: ?Sized + Send + Sync + 'static>(
        &self,
        scope: &ScopeRef,
    ) -> Result<Arc<T>> {
        let (entry, scope) = self.open(scope)?;
        entry.resolve(scope.as_ref())
    }

    pub(crate) async fn resolve_async<T: ?Sized + Send + Sync + 'static>(
        &self,
        scope: &ScopeRef,
    ) -> Result<Arc<T>> {
        let (entry, scope) = self.open(scope)?;
        entry.resolve_async(scope.as_ref()).await
    }
}

/// A handle, bound to the scope that built its owner.
#[derive(Clone)]
pub(crate) struct Deferred {
    handle: Handle,
    scope: ScopeRef,
}

impl Deferred {
    pub(crate) fn open(&self) -> Result<Opened<'_>> {
        self.handle.open(&self.scope)
    }

    pub(crate) fn is_transient(&self) -> bool {
        self.handle.reach.declaration().lifetime == Lifetime::Transient
    }

    pub(crate) fn resolve<T: ?Sized + Send + Sync + 'static>(&self) -> Result<Arc<T>> {
        self.handle.resolve(&self.scope)
    }

    pub(crate) fn resolve_async<T: ?Sized + Send + Sync + 'static>(
        &self,
    ) -> impl Future<Output = Result<Arc<T>>> {
        self.handle.resolve_async(&self.scope)
    }

    /// Waits until nobody else is building what the target has to await.
    pub(crate) async fn wait_for_others(&self) -> Result<()> {
        let (entry, scope) = self.open()?;
        entry.node.wait_for_others(scope.as_ref()).await
    }
}
