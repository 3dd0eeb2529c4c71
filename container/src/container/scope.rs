use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::{Container, Resolver, WeakContainer, resolving_calls};
use crate::error::Result;
use crate::model::Type;
use crate::resolve::{Context, ScopeRef};
use crate::scope::ScopeHandle;

/// One request, job or transaction: it holds one instance of each scoped service.
///
/// This is a handle, and cheap to clone. Dropping the last one frees the scope's services,
/// consumers first. If any has an async `on_stop` hook, await [`close`](Self::close) before that.
/// A handle keeps the scopes around it, and the container, alive.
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
    pub(super) state: ScopeHandle,
    pub(super) container: Container,
}

impl Scope {
    /// As `resolve_generic_async`, with a marker.
    #[cfg(any(feature = "actix", feature = "axum"))]
    pub(crate) async fn resolve_marked<T: crate::GenericService<M> + ?Sized, M: 'static>(
        &self,
    ) -> Result<std::sync::Arc<T>> {
        self.resolver().generic_async().await
    }

    /// Records that `Scopes` has opened it, which an error may have to explain.
    pub(crate) fn detached(self) -> Self {
        self.state.state().note_detached();
        self
    }

    pub(crate) fn check_open(&self, wanted: Type) -> Result<()> {
        self.resolver().check_open(wanted)
    }

    /// This scope and its container, neither of which the result keeps alive.
    pub(crate) fn downgrade(&self) -> (ScopeRef, WeakContainer) {
        (ScopeRef::new(Context::new(Some(&self.state))), self.container.downgrade())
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
        f.debug_struct("Scope").field("closed", &self.state.is_closing()).finish_non_exhaustive()
    }
}
