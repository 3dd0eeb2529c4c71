use std::fmt;

use crate::container::{Scope, WeakContainer};
use crate::error::Result;
use crate::model::Type;
use crate::register::{Dependency, Needs};
use crate::resolve::{Context, Linker, ScopeRef, closed};
use crate::scope::ScopeHandle;

/// The scope that built its owner, which it does not keep alive.
///
/// It is for choosing a service by a type parameter, as in `publish::<E>()`. `build()` cannot check
/// what is resolved through it, so prefer a [`Provider`](crate::Provider) or a
/// [`Keyed`](crate::Keyed) where one will do. A singleton cannot hold one.
///
/// The hooks of its owner run before those of the services that do not depend on that owner, since
/// it may be using any of them.
///
/// ```
/// use tenon_di::CurrentScope;
/// use tenon_di::prelude::*;
///
/// #[derive(Injectable)]
/// struct Bus { scope: CurrentScope }
///
/// impl Bus {
///     fn listeners<E: Send + Sync + 'static>(&self) -> tenon_di::Result<usize> {
///         Ok(self.scope.get()?.resolve_all::<fn(&E)>()?.len())
///     }
/// }
///
/// let mut services = Registry::new();
/// services.add::<Bus>(Scoped);
/// services.instance::<fn(&u8)>(|_| {});
///
/// let scope = services.build()?.scope();
/// assert_eq!(scope.get::<Bus>()?.listeners::<u8>()?, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct CurrentScope {
    scope: ScopeRef,
    container: WeakContainer,
}

impl CurrentScope {
    /// A handle of the scope. Do not store it in a service of that scope, which would leak both.
    ///
    /// # Errors
    ///
    /// [`Closed`](crate::ErrorKind::Closed) if the scope has been closed or dropped.
    pub fn get(&self) -> Result<Scope> {
        let wanted = Type::of::<Scope>();
        let container = self.container.upgrade(wanted)?;
        let handle = self.scope.upgrade().and_then(ScopeHandle::upgrade);
        let scope = container.wrap(handle.ok_or_else(|| closed::scope(wanted))?);
        scope.check_open(wanted)?;
        Ok(scope)
    }
}

/// For building a service by hand.
impl From<&Scope> for CurrentScope {
    fn from(scope: &Scope) -> Self {
        let (state, container) = scope.downgrade();
        Self { scope: state, container }
    }
}

impl Dependency for CurrentScope {
    type Link = WeakContainer;

    fn declare(needs: &mut Needs) {
        needs.hold_current_scope();
    }

    fn link(linker: &mut Linker<'_>) -> WeakContainer {
        WeakContainer(linker.container())
    }

    fn fetch(link: &WeakContainer, context: Context<'_>) -> Result<Self> {
        Ok(Self { scope: ScopeRef::new(context), container: link.clone() })
    }
}

impl fmt::Debug for CurrentScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CurrentScope").finish_non_exhaustive()
    }
}
