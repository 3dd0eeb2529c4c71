//! The handles that users hold. They drive the stages, in `build()` and for each late plan.

mod build;
mod calls;
#[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
mod closing;

mod late;
mod lifecycle;
mod resolver;
mod scope;

use std::any::Any;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Weak};

use once_cell::sync::OnceCell;
use rustc_hash::FxHashMap;

use self::calls::resolving_calls;
use self::late::Late;
use self::resolver::Resolver;
pub use self::scope::Scope;
use crate::construct::ties;
use crate::error::Result;
use crate::graph::Graph;
use crate::model::Type;
use crate::resolve::{Layer, Node, Table, closed};
use crate::stop::Lifecycle;

/// Checked services, ready to be resolved. [`Registry::build`](crate::Registry::build) makes one.
///
/// This is a handle, and cheap to clone. Dropping the last one, and the last [`Scope`], frees the
/// singletons, consumers first.
///
/// ```
/// use tenon_di::prelude::*;
///
/// #[derive(Injectable)]
/// struct Clock;
///
/// let mut services = Registry::new();
/// services.add::<Clock>(Singleton);
///
/// let container = services.build()?;
/// let clock = container.resolve::<Clock>()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Container {
    core: Arc<Core>,
}

/// The layers come last, newest first, so that they decide the order in which singletons drop.
struct Core {
    lifecycle: Arc<Lifecycle>,
    table: Table,
    /// Made on first use, so that `build()` does not pay for it.
    collections: OnceCell<Collections>,
    /// By the type that is inserted. A value whose declaration was replaced has no nodes.
    scope_values: FxHashMap<Type, Vec<Arc<Node>>>,
    #[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
    closing: closing::Closing,
    this: WeakContainer,
    late: Late,
    base: Arc<Layer>,
}

/// For each registered type, its `Collection` once `resolve_all` has asked for it.
type Collections = FxHashMap<Type, OnceCell<Box<dyn Any + Send + Sync>>>;

impl Core {
    #[inline]
    fn collections(&self) -> &Collections {
        self.collections.get_or_init(|| {
            self.base
                .wiring
                .index
                .groups()
                .iter()
                .map(|group| (group.ty, OnceCell::new()))
                .collect()
        })
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        self.lifecycle.abandon();
    }
}

/// A handle that does not keep the container alive.
#[derive(Clone)]
pub struct WeakContainer(Weak<Core>);

impl WeakContainer {
    /// The container, unless it has been dropped or shut down. `wanted` is for the error.
    pub(crate) fn upgrade(&self, wanted: Type) -> Result<Container> {
        let core = self.0.upgrade().ok_or_else(|| closed::dropped_container(wanted))?;
        let container = Container { core };
        container.resolver().check_open(wanted)?;
        ties::tie();
        Ok(container)
    }
}

impl Container {
    /// Opens a scope: one request, job or transaction.
    #[inline]
    #[must_use]
    pub fn scope(&self) -> Scope {
        Scope::new(self.clone())
    }

    /// Describes the services and their dependencies, without constructing any.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # let container = Registry::new().build()?;
    /// println!("{}", container.graph());
    /// # Ok::<(), BuildError>(())
    /// ```
    #[must_use]
    pub fn graph(&self) -> Graph {
        Graph::new(&self.core.base.wiring)
    }

    pub(crate) fn downgrade(&self) -> WeakContainer {
        self.core.this.clone()
    }

    #[inline]
    fn resolver(&self) -> Resolver<'_> {
        Resolver { core: &self.core, scope: None }
    }
}

resolving_calls!(Container);

// A panic poisons nothing: whatever it interrupted is simply not built yet.
impl UnwindSafe for Container {}
impl RefUnwindSafe for Container {}

impl fmt::Debug for Container {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Container")
            .field("services", &self.core.base.order.len())
            .field("closed", &self.core.lifecycle.is_closed())
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for WeakContainer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
