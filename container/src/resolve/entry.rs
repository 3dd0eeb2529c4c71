use std::any::Any;
use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::{Context, Front, InScope, Node, ScopeState, Slot, table};
use crate::construct::Claim;
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Lifetime, Type};
use crate::stop::Instance;

/// An [`Entry`] or a [`Plan`](super::Plan), without its type.
pub(crate) type AnyEntry = Arc<dyn Linked>;

/// What entries and plans have in common.
pub(crate) trait Linked: Any + Send + Sync {
    fn node(&self) -> &Arc<Node>;

    /// What the table is to hold. A plan is never in it.
    fn front(self: Arc<Self>) -> Option<table::Value> {
        None
    }
}

/// Gives back the type that the check stage has already matched.
#[inline]
pub(crate) fn downcast<T: Send + Sync + 'static>(any: Arc<dyn Any + Send + Sync>) -> Arc<T> {
    match any.downcast() {
        Ok(value) => value,
        Err(other) => misfiled(other),
    }
}

#[cold]
fn misfiled(_: Arc<dyn Any + Send + Sync>) -> ! {
    unreachable!("values are filed under their own type")
}

/// Makes or finds an instance, and casts it to a view's type.
pub(crate) trait Supply<T: ?Sized>: Send + Sync {
    fn supply(&self, origin: &Origin, context: Context<'_>) -> Result<Arc<T>>;
}

/// One view of a service: it hands out instances as `Arc<T>`.
///
/// Every registration compiles a `Supply` and [`Entry::linked`] for each type that it could be
/// exposed as, so those are kept small. The other methods are compiled only where `T` is asked for.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Entry<T: ?Sized> {
    /// A singleton's instance, in this view's type.
    kept: OnceCell<Arc<T>>,
    supply: Box<dyn Supply<T>>,
    pub(crate) origin: Origin,
}

/// The part of an entry that does not depend on its type.
pub(crate) struct Origin {
    pub node: Arc<Node>,
    /// Which of the service's views this is.
    position: u32,

    // Copies from `node`, for the hot path.
    slot: Slot,
    pub(super) lifetime: Lifetime,
    needs_scope: bool,
}

impl Origin {
    pub(crate) fn new(node: Arc<Node>, position: u32) -> Self {
        let Node { slot, lifetime, needs_scope, .. } = *node;
        Self { node, position, slot, lifetime, needs_scope }
    }

    /// As [`Node::instance`], with a warm scoped service inlined.
    #[inline]
    pub(crate) fn instance(&self, context: Context<'_>) -> Result<Instance> {
        let scope = context.scope.filter(|_| self.lifetime == Lifetime::Scoped);
        match scope.and_then(|scope| scope.slots.get(self.slot)) {
            Some(instance) => Ok(Arc::clone(instance)),
            None => self.node.instance(context),
        }
    }

    /// Where a scope keeps the typed handle that `get` lends from.
    fn lending_slot(&self) -> Slot {
        self.slot.for_view(self.position)
    }

    #[inline]
    pub(super) fn check_scope(&self, scope: InScope<'_>) -> Result<()> {
        if self.needs_scope { self.node.check_scope(scope) } else { Ok(()) }
    }
}

impl<T: ?Sized + Send + Sync + 'static> Entry<T> {
    pub(crate) fn linked(origin: Origin, supply: Box<dyn Supply<T>>) -> AnyEntry {
        Arc::new(Self { kept: OnceCell::new(), supply, origin })
    }

    /// Gives back the type that the check stage has already matched.
    #[inline]
    pub(crate) fn of(any: &AnyEntry) -> &Self {
        (&**any as &dyn Any).downcast_ref().expect("a view's entry has the view's type")
    }

    /// Resolves it as a dependency, whose consumer has already been checked.
    #[inline]
    pub(crate) fn fetch(&self, context: Context<'_>) -> Result<Arc<T>> {
        match self.kept.get() {
            Some(singleton) => Ok(Arc::clone(singleton)),
            None if self.origin.lifetime == Lifetime::Singleton => self.keep_singleton(),
            None => self.supply.supply(&self.origin, context),
        }
    }

    #[cold]
    #[inline(never)]
    fn keep_singleton(&self) -> Result<Arc<T>> {
        let singleton = self.supply.supply(&self.origin, Context::new(None))?;
        Ok(Arc::clone(self.kept.get_or_init(|| singleton)))
    }

    #[inline]
    pub(crate) fn resolve(&self, scope: InScope<'_>) -> Result<Arc<T>> {
        self.origin.check_scope(scope)?;
        self.fetch(Context::new(scope))
    }

    /// Resolves anything but a singleton.
    #[inline]
    pub(super) fn resolve_unkept(&self, scope: InScope<'_>) -> Result<Arc<T>> {
        self.origin.check_scope(scope)?;
        self.supply.supply(&self.origin, Context::new(scope))
    }

    pub(crate) async fn resolve_async(&self, scope: InScope<'_>) -> Result<Arc<T>> {
        if let Some(singleton) = self.kept.get() {
            return Ok(Arc::clone(singleton));
        }
        let Some(preparing) = self.origin.node.prepare(scope)? else {
            return self.fetch(Context::new(scope));
        };
        let prepared = preparing.await?.map(|transient| (self.origin.node.service.id, transient));
        Context::with_prepared(scope, prepared.into_iter().collect(), |context| self.fetch(context))
    }

    /// Lends anything but a singleton.
    pub(super) fn lend_scoped<'a>(&self, scope: InScope<'a>) -> Result<&'a T> {
        if self.origin.lifetime == Lifetime::Transient {
            return Err(not_kept(Type::of::<T>(), &self.origin.node));
        }
        let scope = scope.ok_or_else(|| self.origin.node.scope_required())?;
        let lent =
            scope.slots.get(self.origin.lending_slot()).map_or_else(|| self.keep_in(scope), Ok)?;
        Ok(lent.downcast_ref::<Arc<T>>().expect("a lending slot belongs to one view"))
    }

    /// A scope holds its instances untyped, so lending a `T` takes a handle in a slot of its own.
    fn keep_in<'a>(&self, scope: &'a Arc<ScopeState>) -> Result<&'a Instance> {
        let service = self.resolve(Some(scope))?;
        let (cell, claim) = scope.slots.reserve(self.origin.lending_slot());
        Ok(match claim.map_or_else(|| cell.claim(self.origin.node.ty.subject()), Ok)? {
            Claim::Built(lent) => lent,
            Claim::Vacant(vacancy) => vacancy.fill(Arc::new(service)),
        })
    }
}

impl<T: ?Sized + Send + Sync + 'static> Linked for Entry<T> {
    fn node(&self) -> &Arc<Node> {
        &self.origin.node
    }

    fn front(self: Arc<Self>) -> Option<table::Value> {
        Some(Box::new(Front::new(self)))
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
