use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::{Container, Resolver, resolving_calls};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Type;
use crate::resolve::ScopeState;
use crate::stop::Instance;

/// One request, job or transaction: it holds one instance of each scoped service.
///
/// This is a handle, and cheap to clone. Dropping the last one frees the scope's services,
/// consumers first. If any has an `on_stop` hook, await [`close`](Self::close) before that.
///
/// ```
/// # use std::sync::Arc;
/// use tenon_di::prelude::*;
///
/// #[derive(Injectable)]
/// struct Basket;
///
/// let mut services = Registry::new();
/// services.add::<Basket>(Scoped);
/// let container = services.build()?;
///
/// let (a, b) = (container.scope(), container.scope());
/// assert!(Arc::ptr_eq(&a.resolve::<Basket>()?, &a.resolve::<Basket>()?));
/// assert!(!Arc::ptr_eq(&a.resolve::<Basket>()?, &b.resolve::<Basket>()?));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Scope {
    // In this order, so that scoped services drop before the singletons that they may depend on.
    pub(super) state: Arc<ScopeState>,
    pub(super) container: Container,
}

impl Scope {
    #[inline]
    pub(super) fn new(container: Container) -> Self {
        Self { state: Arc::default(), container }
    }

    /// Hands this scope a value that was declared with
    /// [`Registry::scope_value`](crate::Registry::scope_value), which has an example.
    ///
    /// If a `replacing` registration has displaced the declaration, the value is dropped, so that
    /// a test can override what a middleware inserts.
    ///
    /// # Errors
    ///
    /// [`Missing`](ErrorKind::Missing) if `T` was not declared,
    /// [`AlreadyInserted`](ErrorKind::AlreadyInserted) the second time, and
    /// [`Closed`](ErrorKind::Closed).
    pub fn insert<T: Send + Sync + 'static>(&self, value: T) -> Result<()> {
        self.insert_instance(Type::of::<T>(), Arc::new(value))
    }

    fn insert_instance(&self, ty: Type, instance: Instance) -> Result<()> {
        self.resolver().check_open(ty)?;
        let Some(nodes) = self.container.core.scope_values.get(&ty) else {
            return Err(Error::new(
                ErrorKind::Missing,
                format!("`{ty}` is not declared as a scope value"),
            )
            .help(format!("declare it with `services.scope_value::<{ty}>()`")));
        };
        let Some((last, others)) = nodes.split_last() else { return Ok(()) };
        others.iter().try_for_each(|node| node.insert(Arc::clone(&instance), &self.state))?;
        last.insert(instance, &self.state)
    }

    /// As `resolve_generic_async`, with a marker.
    #[cfg(any(feature = "actix", feature = "axum"))]
    pub(crate) async fn resolve_marked<T: crate::GenericService<M> + ?Sized, M: 'static>(
        &self,
    ) -> Result<Arc<T>> {
        self.resolver().generic_async().await
    }

    #[inline]
    fn resolver(&self) -> Resolver<'_> {
        Resolver { core: &self.container.core, scope: Some(&self.state) }
    }
}

resolving_calls!(Scope);

// As for `Container`.
impl UnwindSafe for Scope {}
impl RefUnwindSafe for Scope {}

impl fmt::Debug for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope")
            .field("closed", &self.state.lifecycle.is_closed())
            .finish_non_exhaustive()
    }
}
