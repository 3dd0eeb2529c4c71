use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use super::batch::Batch;
use super::{
    Constructor, Dependency, Injectable, Needs, NoArgs, Parameters, Registration, injectable,
};
use crate::error::{BoxError, Error, Result};
use crate::link::Recipe;
use crate::model::{Lifetime, Role, Seal, Type};
use crate::resolve::Context;

/// The services of an application, until [`build`](Self::build) checks them and makes a
/// [`Container`](crate::Container).
///
/// Each method returns a [`Registration`] that is already in effect, and takes modifiers. The
/// order of registrations matters only within collections and among decorators.
///
/// ```
/// # use std::sync::Arc;
/// use tenon_di::prelude::*;
///
/// struct Config { name: &'static str }
///
/// #[derive(Injectable)]
/// struct Greeter { config: Arc<Config> }
///
/// let mut services = Registry::new();
/// services.add::<Greeter>(Singleton);
/// services.instance(Config { name: "world" });
///
/// let container = services.build()?;
/// assert_eq!(container.get::<Greeter>()?.config.name, "world");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Default)]
pub struct Registry {
    pub(crate) batch: Batch,
}

impl Registry {
    /// An empty registry.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Registers a type that knows how to build itself.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// #[derive(Injectable)]
    /// struct Clock;
    ///
    /// # let mut services = Registry::new();
    /// services.add::<Clock>(Singleton);
    /// ```
    #[track_caller]
    pub fn add<T>(&mut self, lifetime: Lifetime) -> Registration<'_, T>
    where
        T: Injectable<Args: NoArgs> + Send + Sync,
    {
        self.register(Role::Registered, lifetime, T::Source::declare, injectable::recipe::<T>())
    }

    /// Registers a ready value as a singleton.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # let mut services = Registry::new();
    /// services.instance(std::time::Duration::from_secs(30));
    /// ```
    #[track_caller]
    pub fn instance<T: Send + Sync + 'static>(&mut self, value: T) -> Registration<'_, T> {
        self.register(
            Role::Registered,
            Lifetime::Singleton,
            |_| {},
            Recipe::handed(Some(Arc::new(value))),
        )
    }

    /// Registers what a function of up to 16 [dependencies](Dependency) returns.
    ///
    /// ```
    /// # use std::{net::{Ipv4Addr, SocketAddr}, sync::Arc};
    /// # use tenon_di::prelude::*;
    /// # let mut services = Registry::new();
    /// services.factory(Transient, String::new);
    /// services.factory(Singleton, |ip: Arc<Ipv4Addr>| SocketAddr::from((*ip, 80)));
    /// ```
    #[track_caller]
    pub fn factory<T, P, F>(&mut self, lifetime: Lifetime, factory: F) -> Registration<'_, T>
    where
        T: Send + Sync + 'static,
        P: Parameters,
        F: Constructor<P, Output = T>,
    {
        let recipe = function_recipe(move |parameters| Ok(factory.construct(parameters, Seal)));
        self.register(Role::Registered, lifetime, Needs::parameters::<P>, recipe)
    }

    /// As [`factory`](Self::factory), for a function that can fail.
    ///
    /// A failure is not cached: the next call tries again.
    ///
    /// ```
    /// # use std::{net::SocketAddr, sync::Arc};
    /// # use tenon_di::prelude::*;
    /// # let mut services = Registry::new();
    /// services.try_factory(Singleton, |address: Arc<String>| address.parse::<SocketAddr>());
    /// ```
    #[track_caller]
    pub fn try_factory<T, E, P, F>(&mut self, lifetime: Lifetime, factory: F) -> Registration<'_, T>
    where
        T: Send + Sync + 'static,
        E: Into<BoxError>,
        P: Parameters,
        F: Constructor<P, Output = Result<T, E>>,
    {
        let recipe = function_recipe(move |parameters| {
            factory.construct(parameters, Seal).map_err(Error::construction)
        });
        self.register(Role::Registered, lifetime, Needs::parameters::<P>, recipe)
    }

    /// As [`try_factory`](Self::try_factory), for an async function.
    ///
    /// Its consumers stay as they are. Resolve them with the `_async` calls, or build all
    /// singletons first with [`Container::start`](crate::Container::start).
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// # struct Pool;
    /// async fn connect(url: Arc<String>) -> std::io::Result<Pool> {
    ///     // ...
    /// #   Ok(Pool)
    /// }
    ///
    /// # let mut services = Registry::new();
    /// services.async_factory(Singleton, connect);
    /// ```
    #[track_caller]
    pub fn async_factory<T, E, P, F, Fut>(
        &mut self,
        lifetime: Lifetime,
        factory: F,
    ) -> Registration<'_, T>
    where
        T: Send + Sync + 'static,
        E: Into<BoxError>,
        P: Parameters,
        F: Constructor<P, Output = Fut>,
        Fut: Future<Output = Result<T, E>> + Send + 'static,
    {
        let recipe = Recipe::asynchronous(|linker| {
            let link = P::link(linker);
            move |context: Context<'_>| Ok(factory.construct(P::fetch(&link, context)?, Seal))
        });
        self.register(Role::Registered, lifetime, Needs::parameters::<P>, recipe).asynchronous()
    }

    /// Declares a scoped value that each scope is handed with [`Scope::insert`](crate::Scope::insert).
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// struct RequestId(u64);
    ///
    /// let mut services = Registry::new();
    /// services.scope_value::<RequestId>();
    ///
    /// let scope = services.build()?.scope();
    /// scope.insert(RequestId(7))?;
    /// assert_eq!(scope.get::<RequestId>()?.0, 7);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[track_caller]
    pub fn scope_value<T: Send + Sync + 'static>(&mut self) -> Registration<'_, T> {
        self.register(
            Role::ScopeValue { inserted: Type::of::<T>() },
            Lifetime::Scoped,
            |_| {},
            Recipe::handed(None),
        )
    }

    #[track_caller]
    fn register<T: Send + Sync + 'static>(
        &mut self,
        role: Role,
        lifetime: Lifetime,
        declare: fn(&mut Needs),
        recipe: Recipe,
    ) -> Registration<'_, T> {
        let id = self.batch.add(
            Type::of::<T>(),
            role,
            lifetime,
            Some(Location::caller()),
            declare,
            Some(recipe),
        );
        Registration::new(&mut self.batch, id)
    }
}

pub(super) fn function_recipe<T, P>(
    function: impl Fn(P) -> Result<T> + Send + Sync + 'static,
) -> Recipe
where
    T: Send + Sync + 'static,
    P: Parameters,
{
    Recipe::sync(|linker| {
        let link = P::link(linker);
        move |context: Context<'_>| function(P::fetch(&link, context)?)
    })
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Registry")
            .field("services", &self.batch.wiring.services.len())
            .finish_non_exhaustive()
    }
}
