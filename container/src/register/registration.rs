#![expect(
    clippy::must_use_candidate,
    clippy::return_self_not_must_use,
    reason = "a registration is in effect already, so dropping it loses nothing"
)]

use std::fmt::{self, Debug};
use std::hash::Hash;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use futures_util::FutureExt;

use super::batch::Batch;
use super::interface::{Interface, Shareable};
use crate::link::{self, Recipe, Yields};
use crate::model::{Key, Precedence, Seal, Service, ServiceId, Type};
use crate::stop::{Hook, HookOutput};

/// A registration of the service `T`, already in effect, to chain modifiers on.
///
/// `V` is what its source yields: `T`, or after [`flatten`](Self::flatten) an `Arc<T>`.
///
/// ```
/// use tenon_di::prelude::*;
///
/// #[interface]
/// trait Mailer: Send + Sync {}
///
/// #[derive(Injectable)]
/// struct Smtp;
/// impl Mailer for Smtp {}
///
/// let mut services = Registry::new();
/// services.add::<Smtp>(Singleton).provides::<dyn Mailer>().keyed("alerts");
///
/// services.build()?.resolve_keyed::<dyn Mailer>("alerts")?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Registration<'a, T: ?Sized, V = T> {
    batch: &'a mut Batch,
    id: ServiceId,
    /// Whether its only view is the one that it started with, which `provides` hides.
    has_default_view: bool,
    types: PhantomData<fn(V) -> Arc<T>>,
}

impl<'a, T: ?Sized + Send + Sync + 'static> Registration<'a, Arc<T>> {
    /// For a source that yields an `Arc<T>`, registers that `T`, which may be a trait object.
    ///
    /// Put it first in the chain: the modifiers before it see the `Arc<T>`.
    ///
    /// ```
    /// # use std::{fmt::Display, sync::Arc};
    /// # use tenon_di::prelude::*;
    /// type Label = dyn Display + Send + Sync;
    ///
    /// let mut services = Registry::new();
    /// services.factory(Singleton, || -> Arc<Label> { Arc::new(7) }).flatten();
    ///
    /// assert_eq!(services.build()?.get::<Label>()?.to_string(), "7");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn flatten(self) -> Registration<'a, T, Arc<T>> {
        self.batch.wiring[self.id].implementation = Type::of::<T>();
        let Self { batch, id, has_default_view, .. } = self;
        let flat = Registration { batch, id, has_default_view, types: PhantomData };
        if has_default_view { Registration { has_default_view, ..flat.and_self() } } else { flat }
    }
}

impl<'a, T: ?Sized + Send + Sync + 'static, V: Yields<T>> Registration<'a, T, V> {
    pub(super) fn new(batch: &'a mut Batch, id: ServiceId) -> Self {
        let exposed = Self { batch, id, has_default_view: false, types: PhantomData }.and_self();
        Self { has_default_view: true, ..exposed }
    }

    pub(super) fn asynchronous(self) -> Self {
        self.modify(|service| service.is_async = true)
    }

    /// Exposes it as the trait object `I`, and hides the concrete type.
    ///
    /// Repeat it for more traits: all views share one instance.
    pub fn provides<I>(self) -> Self
    where
        I: Interface<T> + Shareable + ?Sized,
        T: Sized,
    {
        self.provides_with(I::upcast)
    }

    /// As [`provides`](Self::provides), for a trait without `#[interface]`.
    ///
    /// `cast` is `|service| service`, which the compiler coerces. It may run on every resolve, so
    /// it is no place to construct anything.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # let mut services = Registry::new();
    /// services.instance(7).provides_with::<dyn std::fmt::Display + Send + Sync>(|service| service);
    /// ```
    pub fn provides_with<I>(self, cast: impl Fn(Arc<T>) -> Arc<I> + Send + Sync + 'static) -> Self
    where
        I: Shareable + ?Sized,
    {
        self.batch.expose(
            self.id,
            Type::of::<I>(),
            link::view::<V, T, I>(cast),
            self.has_default_view,
        );
        Self { has_default_view: false, ..self }
    }

    /// Keeps the concrete type resolvable beside the traits that it provides.
    pub fn and_self(self) -> Self {
        self.provides_with::<T>(std::convert::identity)
    }

    /// Registers it under `key`. Keyed and unkeyed lookups never see each other.
    ///
    /// `&str` and `String` are the same key. A registration has one key: a second, different one
    /// is an error in `build()`.
    pub fn keyed<K: Eq + Hash + Debug + Clone + Send + Sync + 'static>(self, key: K) -> Self {
        self.batch.set_key(self.id, Key::new(key));
        self
    }

    /// Makes it the one that a single lookup gets, among several registrations.
    pub fn primary(self) -> Self {
        self.modify(|service| service.is_primary = true)
    }

    /// Makes it count only where nothing else is registered for the service: a library's default.
    pub fn fallback(self) -> Self {
        self.batch.set_precedence(self.id, Precedence::Fallback);
        self
    }

    /// Displaces the other registrations of the services that it exposes, whether they come
    /// before or after it: a test's override. It inherits their visibility.
    ///
    /// With nothing to displace, it is an error in `build()`.
    pub fn replacing(self) -> Self {
        self.batch.set_precedence(self.id, Precedence::Replacing);
        self
    }

    /// Gives `value` to this consumer's dependency on `D`, which then need not be registered.
    ///
    /// If it has no such dependency, this is an error in `build()`.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// struct Table(&'static str);
    ///
    /// #[derive(Injectable)]
    /// struct Store { table: Arc<Table> }
    ///
    /// let mut services = Registry::new();
    /// services.add::<Store>(Singleton).with(Table("users"));
    ///
    /// assert_eq!(services.build()?.get::<Store>()?.table.0, "users");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[track_caller]
    pub fn with<D: Send + Sync + 'static>(self, value: D) -> Self {
        let mut recipe = Recipe::handed(Some(Arc::new(value)));
        recipe.views.push(link::view::<D, D, D>(std::convert::identity));
        self.batch.give(self.id, Type::of::<D>(), recipe, Location::caller());
        self
    }

    /// Gives this consumer's dependency on `D` the registration under `key`.
    ///
    /// If it has no such dependency, this is an error in `build()`.
    pub fn with_key<D: ?Sized + 'static>(
        self,
        key: impl Eq + Hash + Debug + Clone + Send + Sync + 'static,
    ) -> Self {
        self.batch.key_dependency(self.id, Type::of::<D>(), &Key::new(key));
        self
    }

    /// Lets only the consumer `C` depend on it, and refuses direct resolution.
    ///
    /// Repeat it for more consumers. `C` is a consumer's concrete type, or a trait it provides.
    pub fn only_for<C: ?Sized + 'static>(self) -> Self {
        self.modify(|service| service.rule.get_or_insert_default().only_for.push(Type::of::<C>()))
    }

    /// Makes it visible only to the registrations of the same [module](crate::Registry::install),
    /// and refuses direct resolution.
    pub fn private(self) -> Self {
        self.modify(|service| {
            service.rule.get_or_insert_default().private_to = Some(service.module);
        })
    }

    /// Runs `hook` once in [`Container::start`](crate::Container::start), after the hooks of its
    /// dependencies. Only for singletons.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # #[derive(Injectable)] struct Queue;
    /// # impl Queue {
    /// #     async fn connect(&self) -> std::io::Result<()> { Ok(()) }
    /// #     async fn flush(&self) {}
    /// # }
    /// # let mut services = Registry::new();
    /// services
    ///     .add::<Queue>(Singleton)
    ///     .on_start(|queue| async move { queue.connect().await })
    ///     .on_stop(|queue| async move { queue.flush().await });
    /// ```
    pub fn on_start<F, Fut>(self, hook: F) -> Self
    where
        F: Fn(Arc<T>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: HookOutput> + Send + 'static,
    {
        self.batch.hooks(self.id).on_start.push(Self::erase(hook));
        self.modify(|service| service.has_start_hook = true)
    }

    /// Runs `hook` once for each instance that was built, before the hooks of its dependencies:
    /// in [`Container::shutdown`](crate::Container::shutdown) for a singleton, and in
    /// [`Scope::close`](crate::Scope::close) for a scoped service. Not for transients.
    ///
    /// It is skipped if the registration has an `on_start` that did not succeed.
    pub fn on_stop<F, Fut>(self, hook: F) -> Self
    where
        F: Fn(Arc<T>) -> Fut + Send + Sync + 'static,
        Fut: Future<Output: HookOutput> + Send + 'static,
    {
        self.batch.hooks(self.id).on_stop.push(Self::erase(hook));
        self.modify(|service| service.has_stop_hook = true)
    }

    fn erase<Fut>(hook: impl Fn(Arc<T>) -> Fut + Send + Sync + 'static) -> Hook
    where
        Fut: Future<Output: HookOutput> + Send + 'static,
    {
        Box::new(move |instance| {
            hook(V::from_instance(instance)).map(|output| output.into_result(Seal)).boxed()
        })
    }

    fn modify(self, change: impl FnOnce(&mut Service)) -> Self {
        change(&mut self.batch.wiring[self.id]);
        self
    }
}

impl<T: ?Sized, V> Debug for Registration<'_, T, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Registration").field(&std::any::type_name::<T>()).finish()
    }
}
