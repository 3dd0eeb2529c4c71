use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use super::registration::Place;
use super::{
    Constructor, Draft, Injectable, Modules, Needs, NoArgs, Origin, Parameters, Registration,
    factories, injectable,
};
use crate::error::{BoxError, Error, Result};
use crate::model::{Code, Lifetime, Role, Seal, Type, View};
use crate::resolve::Source;

/// The services of an application, until [`build`](Self::build) checks them and makes a
/// [`Container`](crate::Container).
///
/// Adding a service returns a [`Registration`] that is in effect, and takes modifiers. The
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
    pub(crate) draft: Draft,
    pub(crate) modules: Modules,
    /// The container that this is an overlay of. It comes last, as it must outlive what it has lent.
    pub(crate) base: Option<Arc<dyn Any + Send + Sync>>,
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
        let (view, (declare, source)) =
            const { (View::of_itself::<T>(), injectable::recipe::<T>()) };
        let place = self.place(view, Role::Registered, lifetime, declare, source);
        Registration { place, types: PhantomData }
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
        let source = Source::Instance(Arc::new(value));
        self.add_typed::<T, T>(Role::Registered, Lifetime::Singleton, |_| {}, source)
    }

    /// Registers what a function of up to 16 [dependencies](crate::Dependency) returns.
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
        let source = factories::sync(move |parameters| Ok(factory.construct(parameters, Seal)));
        self.add_typed::<T, F>(Role::Registered, lifetime, Needs::parameters::<P>, source)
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
        let source = factories::sync(move |parameters| {
            factory.construct(parameters, Seal).map_err(Error::construction)
        });
        self.add_typed::<T, F>(Role::Registered, lifetime, Needs::parameters::<P>, source)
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
        let source = factories::asynchronous(move |parameters| factory.construct(parameters, Seal));
        let mut registration =
            self.add_typed::<T, F>(Role::Registered, lifetime, Needs::parameters::<P>, source);
        registration.service().edit().is_async = true;
        registration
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
        let role = Role::ScopeValue { inserted: Type::of::<T>() };
        self.add_typed::<T, ()>(role, Lifetime::Scoped, |_| {}, Source::Inserted)
    }

    /// The position that the next registration will have.
    pub(crate) fn next_position(&self) -> usize {
        self.draft.services.len()
    }

    /// The registration at `position`, whose source must yield a `T`.
    pub(crate) fn registration_at<T>(&mut self, position: usize) -> Registration<'_, T> {
        Registration { place: Place { registry: self, position }, types: PhantomData }
    }

    /// Adds a `T` that comes from the user's function or value `C`.
    #[track_caller]
    fn add_typed<T: Send + Sync + 'static, C: 'static>(
        &mut self,
        role: Role,
        lifetime: Lifetime,
        declare: fn(&mut Needs),
        source: Source,
    ) -> Registration<'_, T> {
        let mut place = self.place(View::of_itself::<T>(), role, lifetime, declare, source);
        place.service().edit().code = Some(const { Code::of::<C>() });
        Registration { place, types: PhantomData }
    }

    /// Adds a service that is exposed as `view`, its own type.
    #[track_caller]
    pub(super) fn place(
        &mut self,
        view: View,
        role: Role,
        lifetime: Lifetime,
        declare: fn(&mut Needs),
        source: Source,
    ) -> Place<'_> {
        let (position, module) = (self.next_position(), self.modules.current);
        let origin = Origin { ty: view.ty, role, lifetime, module, site: Location::caller() };
        self.draft.add(origin, declare, source, Some(view));
        Place { registry: self, position }
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Registry")
            .field("services", &self.draft.services.len())
            .finish_non_exhaustive()
    }
}
