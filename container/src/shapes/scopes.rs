use crate::container::{Container, Scope, WeakContainer};
use crate::error::Result;
use crate::link::Linker;
use crate::model::Type;
use crate::register::{Dependency, Needs};
use crate::resolve::Context;

/// Opens scopes: how a singleton, such as a background worker, gets one for each job.
///
/// It does not keep the container alive.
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
pub struct Scopes(WeakContainer);

impl Scopes {
    /// Opens a new scope, independent of any other.
    ///
    /// # Errors
    ///
    /// [`Closed`](crate::ErrorKind::Closed) if the container has been shut down or dropped.
    pub fn open(&self) -> Result<Scope> {
        Ok(self.0.upgrade(Type::of::<Scope>())?.scope())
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

    fn declare(_: &mut Needs) {}

    fn link(linker: &mut Linker<'_>) -> Self {
        Self(linker.host())
    }

    #[inline]
    fn fetch(link: &Self, _: Context<'_>) -> Result<Self> {
        Ok(link.clone())
    }
}
