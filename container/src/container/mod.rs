//! The handles that users hold. They drive the stages, in `build()` and for each late call.

mod build;
mod build_error;
mod calls;
mod direct;
mod ending;
mod graph;
mod late;
mod nesting;
mod overlay;
#[cfg_attr(
    not(any(feature = "actix", feature = "axum", feature = "tonic")),
    path = "requests/none.rs"
)]
mod requests;
mod resolver;
mod running;
mod scope;
mod shutdown;
mod start;
mod table;
mod values;

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Weak};

use once_cell::sync::OnceCell;

pub use self::build_error::BuildError;
use self::calls::resolving_calls;
use self::direct::Direct;
use self::late::Late;
use self::overlay::Relatives;
#[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
pub(crate) use self::requests::{
    Commit, Completion, Lasting, OpenRequests, Placement, RequestScope,
};
use self::resolver::Resolver;
use self::running::Supervision;
pub use self::scope::Scope;
use self::table::Table;
use self::values::ScopeValues;
use crate::construct::ties;
use crate::error::Result;
use crate::model::Type;
use crate::resolve::{AnyContainer, closed, downcast};
use crate::scope::{ScopeHandle, ScopeState};
use crate::stop::{Panics, Timeouts};
use crate::sync::Mutex;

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

/// The table decides the order in which singletons drop, so only the base comes after it.
struct Core {
    root: Arc<ScopeState>,
    direct: Direct,
    late: Late,
    /// Made on first use, since many programs have neither scope values nor levels.
    values: OnceCell<ScopeValues>,
    requests: requests::Requests,
    /// The `run_until` that is under way.
    running: Mutex<Option<Supervision>>,
    this: WeakContainer,
    /// How many of the table's services `build()` checked.
    built: usize,
    /// A repeated resolve never locks it. No factory, hook or `GenericService` runs under it.
    table: Arc<Mutex<Table>>,
    timeouts: Timeouts,
    relatives: Relatives,
}

impl Core {
    /// `locked` is the content of `table`, which has no nodes yet.
    fn new(
        this: &Weak<Self>,
        table: Arc<Mutex<Table>>,
        locked: &Table,
        built: usize,
        base: Option<Container>,
    ) -> Self {
        Self {
            root: ScopeState::root(),
            direct: Direct::new(&locked.expansion.catalog),
            late: Late::default(),
            values: OnceCell::new(),
            requests: requests::Requests::default(),
            running: Mutex::default(),
            this: WeakContainer(this.clone()),
            built,
            table,
            timeouts: locked.timeouts(),
            relatives: Relatives::new(base),
        }
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        let mut panics = Panics::default();
        self.requests.end(&mut panics);
        self.root.end_root(&mut panics);
        panics.resume();
    }
}

/// A handle that does not keep the container alive.
#[derive(Clone)]
pub struct WeakContainer(pub(crate) AnyContainer);

impl WeakContainer {
    /// The container, unless it has been dropped. `wanted` is for the error.
    pub(crate) fn upgrade(&self, wanted: Type) -> Result<Container> {
        let container = self.get().ok_or_else(|| closed::dropped_container(wanted))?;
        ties::tie();
        Ok(container)
    }

    pub(crate) fn get(&self) -> Option<Container> {
        Some(Container { core: downcast(self.0.upgrade()?) })
    }
}

impl Container {
    /// Opens a scope: one request, job or transaction.
    ///
    /// It is yours to close: [`shutdown`](Self::shutdown) leaves it alone. Once a shutdown has run
    /// its `on_stopping` hooks, a new scope is closed from the start.
    #[inline]
    #[must_use]
    pub fn scope(&self) -> Scope {
        let is_closing = self.core.root.is_closing();
        self.wrap(if is_closing { ScopeHandle::closed() } else { ScopeHandle::open() })
    }

    /// The user's handle of a scope of this container.
    #[inline]
    pub(crate) fn wrap(&self, state: ScopeHandle) -> Scope {
        Scope { state, container: self.clone() }
    }

    pub(crate) fn check_open(&self, wanted: Type) -> Result<()> {
        self.resolver().check_open(wanted)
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
impl UnwindSafe for WeakContainer {}
impl RefUnwindSafe for WeakContainer {}

impl fmt::Debug for Container {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Container")
            .field("services", &self.core.built)
            .field("closed", &self.core.root.is_closing())
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for WeakContainer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
