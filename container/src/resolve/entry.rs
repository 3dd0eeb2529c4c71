use std::any::Any;
use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::{Context, InScope, Node, ScopeState, Slot};
use crate::construct::Claim;
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Lifetime, Type};
use crate::stop::Instance;

/// An [`Entry`] or a [`Plan`](super::Plan), without its type.
pub(crate) type AnyEntry = Arc<dyn Any + Send + Sync>;

/// What entries and plans have in common.
pub(crate) trait Linked: Send + Sync + 'static {
    fn node(&self) -> &Node;
}

/// Gives back the type that the check stage has already matched.
#[inline]
pub(crate) fn downcast<T: Send + Sync + 'static>(any: Arc<dyn Any + Send + Sync>) -> Arc<T> {
    any.downcast().unwrap_or_else(|_| unreachable!("values are filed under their own type"))
}

type Supply<T> = Box<dyn Fn(&Entry<T>, Context<'_>) -> Result<Arc<T>> + Send + Sync>;

/// One view of a service: it hands out instances as `Arc<T>`.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Entry<T: ?Sized> {
    /// A singleton's instance, in this view's type.
    kept: OnceCell<Arc<T>>,
    supply: Supply<T>,
    pub(crate) node: Arc<Node>,
    lending_slot: Slot,
}

impl<T: ?Sized + Send + Sync + 'static> Entry<T> {
    /// Gives back the type that the check stage has already matched.
    #[inline]
    pub(crate) fn of(any: &AnyEntry) -> &Self {
        any.downcast_ref().expect("a view's entry has the view's type")
    }

    /// A view of whatever `node` keeps or makes.
    pub(crate) fn of_instances(
        node: Arc<Node>,
        position: u32,
        view: impl Fn(Instance) -> Arc<T> + Send + Sync + 'static,
    ) -> Self {
        let supply: Supply<T> = Box::new(move |entry, context| {
            let service = view(entry.node.instance(context)?);
            Ok(if entry.node.lifetime == Lifetime::Singleton {
                entry.keep(service)
            } else {
                service
            })
        });
        Self { kept: OnceCell::new(), supply, lending_slot: node.slot.for_view(position), node }
    }

    /// A view of a sync transient, which `make` constructs without ever erasing its type.
    pub(crate) fn of_transients(
        node: Arc<Node>,
        make: impl Fn(Context<'_>) -> Result<Arc<T>> + Send + Sync + 'static,
    ) -> Self {
        let supply: Supply<T> =
            Box::new(move |entry, context| entry.node.construct_transient(|| make(context)));
        Self { kept: OnceCell::new(), supply, node, lending_slot: Slot::default() }
    }

    #[cold]
    fn keep(&self, singleton: Arc<T>) -> Arc<T> {
        Arc::clone(self.kept.get_or_init(|| singleton))
    }

    /// Resolves it as a dependency, whose consumer has already been checked.
    #[inline]
    pub(crate) fn fetch(&self, context: Context<'_>) -> Result<Arc<T>> {
        match self.kept.get() {
            Some(singleton) => Ok(Arc::clone(singleton)),
            None => (self.supply)(self, context),
        }
    }

    #[inline]
    pub(crate) fn resolve(&self, scope: InScope<'_>) -> Result<Arc<T>> {
        if let Some(singleton) = self.kept.get() {
            return Ok(Arc::clone(singleton));
        }
        self.node.check_scope(scope)?;
        (self.supply)(self, Context::new(scope))
    }

    pub(crate) async fn resolve_async(&self, scope: InScope<'_>) -> Result<Arc<T>> {
        if let Some(singleton) = self.kept.get() {
            return Ok(Arc::clone(singleton));
        }
        let Some(preparing) = self.node.prepare(scope)? else {
            return self.fetch(Context::new(scope));
        };
        let prepared = preparing.await?.map(|transient| (self.node.service.id, transient));
        Context::with_prepared(scope, prepared.into_iter().collect(), |context| self.fetch(context))
    }

    #[inline]
    pub(crate) fn lend<'a>(&'a self, scope: InScope<'a>) -> Result<&'a T> {
        match self.kept.get() {
            Some(singleton) => Ok(singleton),
            None => self.lend_unkept(scope),
        }
    }

    fn lend_unkept<'a>(&'a self, scope: InScope<'a>) -> Result<&'a T> {
        match (self.node.lifetime, scope) {
            (Lifetime::Transient, _) => Err(not_kept(Type::of::<T>(), &self.node)),
            (Lifetime::Scoped, Some(scope)) => {
                let lent =
                    scope.slots.get(self.lending_slot).map_or_else(|| self.keep_in(scope), Ok)?;
                Ok(lent.downcast_ref::<Arc<T>>().expect("a lending slot belongs to one view"))
            }
            _ => self.resolve(scope).map(|singleton| &**self.kept.get_or_init(|| singleton)),
        }
    }

    /// A scope holds its instances untyped, so lending a `T` takes a handle in a slot of its own.
    fn keep_in<'a>(&self, scope: &'a Arc<ScopeState>) -> Result<&'a Instance> {
        let service = self.resolve(Some(scope))?;
        let (cell, claim) = scope.slots.reserve(self.lending_slot);
        Ok(match claim.map_or_else(|| cell.claim(self.node.ty.subject()), Ok)? {
            Claim::Built(lent) => lent,
            Claim::Vacant(vacancy) => vacancy.fill(Arc::new(service)),
        })
    }
}

impl<T: ?Sized + Send + Sync + 'static> Linked for Entry<T> {
    fn node(&self) -> &Node {
        &self.node
    }
}

#[cold]
fn not_kept(wanted: Type, node: &Node) -> Error {
    Error::new(
        ErrorKind::NotKept,
        format!("`{wanted}` is transient, so `get` has no instance to lend"),
    )
    .details([node.service.to_string()])
    .help("use `resolve`, which returns a new one")
}
