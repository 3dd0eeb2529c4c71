//! How a deferred dependency finds its target later, without keeping its scope or container alive.

use std::borrow::Cow;
use std::sync::{Arc, Weak};

use super::{Context, Entry, Layer, Linked, ScopeState, Slot, closed};
use crate::error::Result;
use crate::model::{Target, Type};

/// The link of a deferred edge to an entry or a plan.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Handle<E> {
    pub(crate) reach: Reach<E>,
    pub(crate) ty: Type,
    pub(crate) needs_scope: bool,
    /// See `Node::inserted_at`.
    pub(crate) inserted_at: Option<Slot>,
}

pub(crate) enum Reach<E> {
    Owned(Arc<E>),
    /// Inside a loop, owning the target would leak it.
    Looped(Weak<Layer>, Target),
}

/// The scope that built a deferred dependency's owner, if a target needs it.
#[derive(Clone)]
pub(crate) struct ScopeRef(Option<Weak<ScopeState>>);

impl ScopeRef {
    pub(crate) const NONE: Self = Self(None);

    pub(crate) fn new(context: Context<'_>, is_needed: bool) -> Self {
        Self(context.scope.filter(|_| is_needed).map(Arc::downgrade))
    }
}

/// A target that can be resolved now, and the scope to resolve it in.
type Opened<'a, E> = (Cow<'a, Arc<E>>, Option<Arc<ScopeState>>);

#[expect(private_bounds, reason = "only the type is public, for the sake of `Dependency::Link`")]
impl<E: Linked> Handle<E> {
    pub(crate) fn is_absent(&self, context: Context<'_>) -> bool {
        Slot::is_vacant(self.inserted_at, context.scope)
    }

    pub(crate) fn defer(&self, context: Context<'_>) -> Deferred<E> {
        Deferred { handle: self.clone(), scope: ScopeRef::new(context, self.needs_scope) }
    }

    pub(crate) fn open(&self, scope: &ScopeRef) -> Result<Opened<'_, E>> {
        let target = match &self.reach {
            Reach::Owned(target) => Cow::Borrowed(target),
            Reach::Looped(layer, target) => {
                let layer = layer.upgrade().ok_or_else(|| closed::dropped_container(self.ty))?;
                Cow::Owned(layer.typed_entry(*target))
            }
        };
        if target.node().container.is_closed() {
            return Err(closed::container(self.ty));
        }
        if !self.needs_scope {
            return Ok((target, None));
        }
        match scope.0.as_ref().and_then(Weak::upgrade) {
            Some(scope) if !scope.lifecycle.is_closed() => Ok((target, Some(scope))),
            _ => Err(closed::scope(self.ty)),
        }
    }
}

impl<E> Clone for Handle<E> {
    fn clone(&self) -> Self {
        let reach = match &self.reach {
            Reach::Owned(target) => Reach::Owned(Arc::clone(target)),
            Reach::Looped(layer, target) => Reach::Looped(Weak::clone(layer), *target),
        };
        Self { reach, ..*self }
    }
}

/// A handle, bound to the scope that built its owner.
pub(crate) struct Deferred<E> {
    handle: Handle<E>,
    scope: ScopeRef,
}

impl<E: Linked> Deferred<E> {
    pub(crate) fn open(&self) -> Result<Opened<'_, E>> {
        self.handle.open(&self.scope)
    }
}

impl<E> Clone for Deferred<E> {
    fn clone(&self) -> Self {
        Self { handle: self.handle.clone(), scope: self.scope.clone() }
    }
}

impl<T: ?Sized + Send + Sync + 'static> Handle<Entry<T>> {
    pub(crate) fn resolve(&self, scope: &ScopeRef) -> Result<Arc<T>> {
        let (entry, scope) = self.open(scope)?;
        entry.resolve(scope.as_ref())
    }

    pub(crate) async fn resolve_async(&self, scope: &ScopeRef) -> Result<Arc<T>> {
        let (entry, scope) = self.open(scope)?;
        entry.resolve_async(scope.as_ref()).await
    }
}

impl<T: ?Sized + Send + Sync + 'static> Deferred<Entry<T>> {
    pub(crate) fn resolve(&self) -> Result<Arc<T>> {
        self.handle.resolve(&self.scope)
    }

    pub(crate) fn resolve_async(&self) -> impl Future<Output = Result<Arc<T>>> {
        self.handle.resolve_async(&self.scope)
    }
}
