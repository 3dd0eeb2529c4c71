use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::view::{Cast, Supply, misfiled};
use super::{Context, InScope, Instance, Node, Typed, refusals};
use crate::construct::Claim;
use crate::error::Result;
use crate::model::{Lifetime, View};
use crate::scope::{ScopeState, Slot};

/// One view of a service, without its type.
#[derive(Clone)]
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Entry {
    pub(crate) node: Arc<Node>,
    pub(crate) view: u32,
}

impl Entry {
    #[inline]
    pub(crate) fn view(&self) -> &View {
        &self.node.declaration.views[self.view as usize]
    }

    /// Holds a singleton's instance as an `Arc` of this view's type.
    #[inline]
    fn kept_cell(&self) -> &OnceCell<Typed> {
        &self.node.viewed[self.view as usize]
    }

    #[inline]
    pub(crate) fn kept<T: ?Sized + 'static>(&self) -> Option<&Arc<T>> {
        self.kept_cell().get()?.downcast_ref()
    }

    /// Keeps a singleton for the next call, and returns the one that is kept. Others pass through.
    #[inline]
    pub(crate) fn keep<T: ?Sized + Send + Sync + 'static>(&self, service: Arc<T>) -> Arc<T> {
        if !self.node.is_singleton() {
            return service;
        }
        self.keep_erased(Box::new(service));
        Arc::clone(self.kept().unwrap_or_else(|| misfiled()))
    }

    #[cold]
    fn keep_erased(&self, service: Typed) {
        let _ = self.kept_cell().set(service);
    }

    /// A new instance of a transient, for a view that is not worth inlining that into.
    #[inline(never)]
    pub(super) fn transient(&self, context: Context<'_>) -> Result<Instance> {
        self.node.transient(context)
    }

    /// Resolves it for a caller that has no [`Link`] to it.
    #[inline]
    pub(crate) fn resolve<T: ?Sized + Send + Sync + 'static>(
        &self,
        scope: InScope<'_>,
    ) -> Result<Arc<T>> {
        match self.kept() {
            Some(singleton) => Ok(Arc::clone(singleton)),
            None => self.fetch(Context::new(scope)),
        }
    }

    fn fetch<T: ?Sized + Send + Sync + 'static>(&self, context: Context<'_>) -> Result<Arc<T>> {
        let casts = self.view().casts();
        if self.node.is_transient() {
            return (casts.transient)(self, context);
        }
        Ok(self.keep((casts.cast)(self.node.kept(context.scope)?, self)))
    }

    pub(crate) async fn resolve_async<T: ?Sized + Send + Sync + 'static>(
        &self,
        scope: InScope<'_>,
    ) -> Result<Arc<T>> {
        match self.kept() {
            Some(singleton) => Ok(Arc::clone(singleton)),
            None => self.prepare_and(scope, |context| self.fetch(context)).await,
        }
    }

    /// Awaits all that the service has to await, and then calls `fetch`.
    async fn prepare_and<R>(
        &self,
        scope: InScope<'_>,
        fetch: impl FnOnce(Context<'_>) -> Result<R>,
    ) -> Result<R> {
        let Some(preparing) = self.node.prepare(scope)? else { return fetch(Context::new(scope)) };
        let prepared = preparing.await?.map(|transient| (self.node.address(), transient));
        Context::with_prepared(scope, prepared.into_iter().collect(), fetch)
    }

    fn built_singleton(&self) -> Option<Instance> {
        self.node.singleton.get().cloned()
    }
}

/// An entry with its type: what an eager dependency, or a direct call, is fetched through.
///
/// Every type that is asked for compiles this, so it holds little that has to be dropped.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
#[repr(C)] // With the entry first, passing it takes no arithmetic.
pub struct Link<T: ?Sized> {
    pub(crate) entry: Entry,
    /// The instance itself, if the service is a singleton that was built when the link was made.
    singleton: Option<Arc<T>>,
    /// How to build it, if it is a transient.
    transient: Option<Supply<T>>,
    cast: Cast<T>,
    /// The node's, one pointer closer.
    slot: Slot,
}

impl<T: ?Sized + Send + Sync + 'static> Link<T> {
    #[inline(never)]
    #[expect(clippy::manual_map, reason = "`map` would add functions for every type")]
    pub(crate) fn new(entry: Entry) -> Self {
        let casts = entry.view().casts();
        let singleton = match entry.built_singleton() {
            Some(instance) => Some((casts.cast)(instance, &entry)),
            None => None,
        };
        let transient = if entry.node.is_transient() { Some(casts.transient) } else { None };
        Self { slot: entry.node.slot, entry, singleton, transient, cast: casts.cast }
    }

    #[inline]
    pub(crate) fn fetch(&self, context: Context<'_>) -> Result<Arc<T>> {
        if let Some(singleton) = &self.singleton {
            return Ok(Arc::clone(singleton));
        }
        if let Some(build) = self.transient {
            return build(&self.entry, context);
        }
        match self.entry.node.kept(context.scope) {
            Ok(instance) => Ok((self.cast)(instance, &self.entry)),
            Err(error) => Err(error),
        }
    }

    /// The instance, if it is a singleton, or is in the first cell that `scope` could keep it in.
    #[inline(always)]
    pub(crate) fn warm(&self, scope: Option<&ScopeState>) -> Option<Arc<T>> {
        if let Some(instance) = scope.and_then(|scope| scope.slots.get_at_home(&self.slot)) {
            let instance = Arc::clone(instance);
            return Some((self.cast)(instance, &self.entry));
        }
        self.singleton.clone()
    }

    pub(crate) async fn resolve_async(&self, scope: InScope<'_>) -> Result<Arc<T>> {
        match &self.singleton {
            Some(singleton) => Ok(Arc::clone(singleton)),
            None => self.entry.prepare_and(scope, |context| self.fetch(context)).await,
        }
    }

    /// Lends the instance. The link of a singleton must have been made after that was built.
    #[inline]
    pub(crate) fn lend<'a>(&'a self, scope: InScope<'a>) -> Result<&'a T> {
        match &self.singleton {
            Some(singleton) => Ok(singleton),
            None => self.lend_scoped(scope),
        }
    }

    fn lend_scoped<'a>(&self, scope: InScope<'a>) -> Result<&'a T> {
        let node = &self.entry.node;
        let keeper = match node.declaration.lifetime {
            Lifetime::Scoped => node.home(scope)?,
            _ => None,
        };
        let keeper = keeper.ok_or_else(|| refusals::not_kept(self.entry.view().ty, node))?;
        node.note_use_in(scope);
        let slot = node.slot.for_view(self.entry.view);
        let lent = keeper.slots.get(slot).map_or_else(|| self.keep_in(keeper), Ok)?;
        Ok(lent.downcast_ref::<Arc<T>>().unwrap_or_else(|| misfiled()))
    }

    /// A scope holds its instances untyped, so lending a `T` takes a handle in a slot of its own.
    fn keep_in<'a>(&self, scope: &'a Arc<ScopeState>) -> Result<&'a Instance> {
        let (node, service) = (&self.entry.node, self.fetch(Context::new(Some(scope)))?);
        let (cell, claim) = scope.slots.reserve(node.slot.for_view(self.entry.view));
        Ok(match claim.map_or_else(|| cell.claim(node.subject()), Ok)? {
            Claim::Built(lent) => lent,
            Claim::Vacant(vacancy) => vacancy.fill(Arc::new(service)),
        })
    }
}
