use std::hash::Hash;
use std::sync::Arc;

use crate::container::{Container, Scope, WeakContainer};
use crate::error::{Error, Result};
use crate::model::Type;
use crate::register::{Dependency, Needs};
use crate::resolve::{Context, Linker};

/// Opens scopes: how a singleton, such as a background worker, gets one for each job.
///
/// It does not keep the container alive. A singleton that holds one starts after, and stops before,
/// the singletons that do not depend on such a holder, since its jobs may use any of them.
///
/// Its scopes open on the container, whoever holds it. To open one inside its own scope, a service
/// of a level holds a [`CurrentScope`](crate::CurrentScope).
///
/// ```
/// use tenon_di::prelude::*;
///
/// #[derive(Injectable)]
/// struct Job;
///
/// #[derive(Injectable)]
/// struct Worker { scopes: Scopes }
///
/// let mut services = Registry::new();
/// services.add::<Job>(Scoped);
/// services.add::<Worker>(Singleton);
///
/// let container = services.build()?;
/// container.get::<Worker>()?.scopes.open()?.resolve::<Job>()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scopes(pub(crate) WeakContainer);

impl Scopes {
    /// Opens a new scope, independent of any other.
    ///
    /// # Errors
    ///
    /// [`Closed`](crate::ErrorKind::Closed) if the container has been shut down or dropped.
    pub fn open(&self) -> Result<Scope> {
        let container = self.container()?;
        let scope = container.scope();
        // A shutdown that has begun in the meantime has made a closed scope.
        container.check_open(Type::of::<Scope>())?;
        Ok(scope.detached())
    }

    /// As [`Container::enter`].
    ///
    /// # Errors
    ///
    /// As for that, and [`Closed`](crate::ErrorKind::Closed) if the container has been dropped.
    pub fn enter<L: Send + Sync + 'static>(&self, value: L) -> Result<Scope> {
        self.container()?.enter(value).map(Scope::detached)
    }

    /// As [`Container::enter_shared`].
    ///
    /// # Errors
    ///
    /// As for that, and [`Closed`](crate::ErrorKind::Closed) if the container has been dropped.
    pub fn enter_shared<L>(&self, value: L) -> Result<Scope>
    where
        L: Eq + Hash + Clone + Send + Sync + 'static,
    {
        self.container()?.enter_shared(value)
    }

    /// As [`Container::enter_shared_async`], which has an example.
    ///
    /// # Errors
    ///
    /// As for that, and [`Closed`](crate::ErrorKind::Closed) if the container has been dropped.
    pub async fn enter_shared_async<L>(&self, value: L) -> Result<Scope>
    where
        L: Eq + Hash + Clone + Send + Sync + 'static,
    {
        self.container()?.enter_shared_async(value).await
    }

    /// As [`Container::shared`]. There are none once the container has been dropped.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # struct Tenant;
    /// async fn evict_all(scopes: &Scopes) -> tenon_di::Result<()> {
    ///     for (_, tenant) in scopes.shared::<Tenant>() {
    ///         tenant.retire().await?;
    ///     }
    ///     Ok(())
    /// }
    /// ```
    #[must_use]
    pub fn shared<L: Send + Sync + 'static>(&self) -> Vec<(Arc<L>, Scope)> {
        self.container().map(|container| container.shared()).unwrap_or_default()
    }

    /// As [`Container::run`].
    ///
    /// # Errors
    ///
    /// As for that, and [`Closed`](crate::ErrorKind::Closed) if the container has been dropped.
    ///
    /// # Panics
    ///
    /// As for that.
    pub async fn run<F, Fut, R, E>(&self, work: F) -> Result<R, E>
    where
        F: FnOnce(Scope) -> Fut,
        Fut: Future<Output = Result<R, E>>,
        E: From<Error>,
    {
        let container = self.container()?;
        container.run(|scope| work(scope.detached())).await
    }

    fn container(&self) -> Result<Container> {
        self.0.upgrade(Type::of::<Scope>())
    }
}

/// For building a service by hand.
impl From<&Container> for Scopes {
    fn from(container: &Container) -> Self {
        Self(container.downgrade())
    }
}

impl Dependency for Scopes {
    type Link = Self;

    fn declare(needs: &mut Needs) {
        needs.hold_scopes();
    }

    fn link(linker: &mut Linker<'_>) -> Self {
        Self(WeakContainer(linker.container()))
    }

    #[inline]
    fn fetch(link: &Self, _: Context<'_>) -> Result<Self> {
        Ok(link.clone())
    }
}
