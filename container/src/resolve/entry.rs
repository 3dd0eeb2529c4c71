use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::view::{Supply, misfiled};
use super::{Context, InScope, Instance, Node, Typed, View, refusals};
use crate::construct::Claim;
use crate::error::Result;
use crate::model::Lifetime;
use crate::scope::ScopeState;

/// One view of a service, without its type.
#[derive(Clone)]
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Entry {
    pub(crate) node: Arc<Node>,
    pub(crate) view: u32,
}

impl Entry {
    #[inline]
    pub(super) fn view(&self) -> &View {
        &self.node.views[self.view as usize].0
    }

    /// Holds a singleton's instance as an `Arc` of this view's type.
    #[inline]
    fn kept_cell(&self) -> &OnceCell<Typed> {
        &self.node.views[self.view as usize].1
    }

    #[inline]
    pub(super) fn kept<T: ?Sized + 'static>(&self) -> Option<&Arc<T>> {
        self.kept_cell().get()?.downcast_ref()
    }

    /// Keeps a singleton for the next call, and returns the one that is kept. Others pass through.
    #[inline]
    pub(super) fn keep<T: ?Sized + Send + Sync + 'static>(&self, service: Arc<T>) -> Arc<T> {
        if self.node.profile.lifetime != Lifetime::Singleton {
            return service;
        }
        self.keep_erased(Box::new(service));
        Arc::clone(self.kept().unwrap_or_else(|| misfiled()))
    }

    #[cold]
    fn keep_erased(&self, service: Typed) {
        let _ = self.kept_cell().set(service);
    }

    /// Resolves it for a caller that has no [`Link`] to it.
    #[inline]
    pub(crate) fn resolve<T: ?Sized + Send + Sync + 'static>(
        &self,
        scope: InScope<'_>,
    ) -> Result<Arc<T>> {
        match self.kept() {
            Some(singleton) => Ok(Arc::clone(singleton)),
            None => Ok(self.keep(self.view().supply()(self, Context::new(scope))?)),
        }
    }

    pub(crate) async fn resolve_async<T: ?Sized + Send + Sync + 'static>(
        &self,
        scope: InScope<'_>,
    ) -> Result<Arc<T>> {
        match self.kept() {
            Some(singleton) => Ok(Arc::clone(singleton)),
            None => Ok(self.keep(self.supply_async(self.view().supply(), scope).await?)),
        }
    }

    async fn supply_async<T: ?Sized>(
        &self,
        supply: Supply<T>,
        scope: InScope<'_>,
    ) -> Result<Arc<T>> {
        let Some(preparing) = self.node.prepare(scope)? else {
            return supply(self, Context::new(scope));
        };
        let prepared = preparing.await?.map(|transient| (self.node.id, transient));
        Context::with_prepared(scope, prepared.into_iter().collect(), |context| {
            supply(self, context)
        })
    }

    fn is_built_singleton(&self) -> bool {
        self.node.singleton.get().is_some()
    }
}

/// An entry with its type: what an eager dependency, or a direct call, is fetched through.
///
/// Every type that is asked for compiles this, so it is no more than a pointer and a function.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Link<T: ?Sized> {
    /// The instance itself, if the service is a singleton that was built when the link was made.
    singleton: Option<Arc<T>>,
    supply: Supply<T>,
    pub(crate) entry: Entry,
}

impl<T: ?Sized + Send + Sync + 'static> Link<T> {
    #[inline(never)]
    pub(crate) fn new(entry: Entry) -> Self {
        let supply = entry.view().supply();
        let mut singleton = None;
        if entry.is_built_singleton()
            && let Ok(built) = supply(&entry, Context::new(None))
        {
            singleton = Some(built);
        }
        Self { singleton, supply, entry }
    }

    #[inline]
    pub(crate) fn fetch(&self, context: Context<'_>) -> Result<Arc<T>> {
        match &self.singleton {
            Some(singleton) => Ok(Arc::clone(singleton)),
            None => (self.supply)(&self.entry, context),
        }
    }

    pub(crate) async fn fetch_async(&self, scope: InScope<'_>) -> Result<Arc<T>> {
        match &self.singleton {
            Some(singleton) => Ok(Arc::clone(singleton)),
            None => self.entry.supply_async(self.supply, scope).await,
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
        let keeper = match node.profile.lifetime {
            Lifetime::Scoped => node.home(scope)?,
            _ => None,
        };
        let keeper = keeper.ok_or_else(|| refusals::not_kept(self.entry.view().ty(), node))?;
        let slot = node.slot.for_view(self.entry.view);
        let lent = keeper.slots.get(slot).map_or_else(|| self.keep_in(keeper), Ok)?;
        Ok(lent.downcast_ref::<Arc<T>>().unwrap_or_else(|| misfiled()))
    }

    /// A scope holds its instances untyped, so lending a `T` takes a handle in a slot of its own.
    fn keep_in<'a>(&self, scope: &'a Arc<ScopeState>) -> Result<&'a Instance> {
        let (node, service) = (&self.entry.node, self.fetch(Context::new(Some(scope)))?);
        let (cell, claim) = scope.slots.reserve(node.slot.for_view(self.entry.view));
        Ok(match claim.map_or_else(|| cell.claim(node.ty.subject()), Ok)? {
            Claim::Built(lent) => lent,
            Claim::Vacant(vacancy) => vacancy.fill(Arc::new(service)),
        })
    }
}
