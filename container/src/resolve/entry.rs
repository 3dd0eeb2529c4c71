use std::any::Any;
use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::front::{AnyFront, Front};
use super::{Context, InScope, Node, ScopeState, Slot};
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
    fn front(self: Arc<Self>) -> Option<AnyFront> {
        None
    }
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
    /// Which of the service's views this is.
    position: u32,

    // Copies from `node`, for the hot path.
    slot: Slot,
    pub(super) lifetime: Lifetime,
    needs_scope: bool,
}

impl<T: ?Sized + Send + Sync + 'static> Entry<T> {
    /// Gives back the type that the check stage has already matched.
    #[inline]
    pub(crate) fn of(any: &AnyEntry) -> &Self {
        (&**any as &dyn Any).downcast_ref().expect("a view's entry has the view's type")
    }

    /// A view of whatever `node` keeps or makes.
    pub(crate) fn of_instances(
        node: Arc<Node>,
        position: u32,
        view: impl Fn(Instance) -> Arc<T> + Send + Sync + 'static,
    ) -> Self {
        let supply: Supply<T> = Box::new(move |entry, context| {
            let scope = context.scope.filter(|_| entry.lifetime == Lifetime::Scoped);
            match scope.and_then(|scope| scope.slots.get(entry.slot)) {
                Some(instance) => Ok(view(Arc::clone(instance))),
                None => entry.build(&view, context),
            }
        });
        Self::new(node, position, supply)
    }

    /// A view of a sync transient, which `make` constructs without ever erasing its type.
    pub(crate) fn of_transients(
        node: Arc<Node>,
        position: u32,
        make: impl Fn(Context<'_>) -> Result<Arc<T>> + Send + Sync + 'static,
    ) -> Self {
        Self::new(
            node,
            position,
            Box::new(move |entry, context| entry.node.construct_transient(|| make(context))),
        )
    }

    fn new(node: Arc<Node>, position: u32, supply: Supply<T>) -> Self {
        let Node { slot, lifetime, needs_scope, .. } = *node;
        Self { kept: OnceCell::new(), supply, node, position, slot, lifetime, needs_scope }
    }

    #[inline(never)]
    fn build(&self, view: &impl Fn(Instance) -> Arc<T>, context: Context<'_>) -> Result<Arc<T>> {
        let service = view(self.node.instance(context)?);
        Ok(if self.lifetime == Lifetime::Singleton {
            Arc::clone(self.kept.get_or_init(|| service))
        } else {
            service
        })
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
        self.kept
            .get()
            .map_or_else(|| self.resolve_unkept(scope), |singleton| Ok(Arc::clone(singleton)))
    }

    #[inline]
    pub(super) fn resolve_unkept(&self, scope: InScope<'_>) -> Result<Arc<T>> {
        self.check_scope(scope)?;
        (self.supply)(self, Context::new(scope))
    }

    #[inline]
    pub(super) fn check_scope(&self, scope: InScope<'_>) -> Result<()> {
        if self.needs_scope { self.node.check_scope(scope) } else { Ok(()) }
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

    /// Lends anything but a singleton.
    pub(super) fn lend_scoped<'a>(&self, scope: InScope<'a>) -> Result<&'a T> {
        if self.lifetime == Lifetime::Transient {
            return Err(not_kept(Type::of::<T>(), &self.node));
        }
        let scope = scope.ok_or_else(|| self.node.scope_required())?;
        let lent = scope
            .slots
            .get(self.slot.for_view(self.position))
            .map_or_else(|| self.keep_in(scope), Ok)?;
        Ok(lent.downcast_ref::<Arc<T>>().expect("a lending slot belongs to one view"))
    }

    /// A scope holds its instances untyped, so lending a `T` takes a handle in a slot of its own.
    fn keep_in<'a>(&self, scope: &'a Arc<ScopeState>) -> Result<&'a Instance> {
        let service = self.resolve(Some(scope))?;
        let (cell, claim) = scope.slots.reserve(self.slot.for_view(self.position));
        Ok(match claim.map_or_else(|| cell.claim(self.node.ty.subject()), Ok)? {
            Claim::Built(lent) => lent,
            Claim::Vacant(vacancy) => vacancy.fill(Arc::new(service)),
        })
    }
}

impl<T: ?Sized + Send + Sync + 'static> Linked for Entry<T> {
    fn node(&self) -> &Arc<Node> {
        &self.node
    }

    fn front(self: Arc<Self>) -> Option<AnyFront> {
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
