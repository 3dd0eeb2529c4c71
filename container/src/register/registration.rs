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

use super::{Drafted, Interface, Registry, Shareable};
use crate::model::{Code, Key, Precedence, Type, View};
use crate::resolve::Yields;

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
    pub(super) place: Place<'a>,
    pub(super) types: PhantomData<fn(V) -> Arc<T>>,
}

/// Where a registration is in its registry, whatever its type.
pub(super) struct Place<'a> {
    pub registry: &'a mut Registry,
    pub position: usize,
}

impl Place<'_> {
    pub(super) fn service(&mut self) -> &mut Drafted {
        &mut self.registry.draft.services[self.position]
    }

    /// `module` is the one that the view's trait asks for.
    fn expose(&mut self, view: View, module: Option<fn(&mut Registry)>) {
        let ty = view.ty;
        self.service().expose(view);
        if let Some(module) = module {
            self.registry.install_for_interface(ty, module);
        }
    }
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
    pub fn flatten(mut self) -> Registration<'a, T, Arc<T>> {
        self.place.service().flatten(View::of_inner::<Arc<T>, T>());
        Registration { place: self.place, types: PhantomData }
    }
}

impl<T: ?Sized + Send + Sync + 'static, V: Yields<T>> Registration<'_, T, V> {
    /// Exposes it as the trait object `I`, and hides the concrete type.
    ///
    /// Repeat it for more traits: all views share one instance. The first `provides` of a trait
    /// object also installs the module of its `#[interface(with = ..)]`.
    pub fn provides<I>(mut self) -> Self
    where
        I: Interface<T> + Shareable + ?Sized,
        T: Sized,
    {
        self.place.expose(const { View::of_interface::<V, T, I>() }, I::__MODULE);
        self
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
    pub fn provides_with<I>(
        mut self,
        cast: impl Fn(Arc<T>) -> Arc<I> + Send + Sync + 'static,
    ) -> Self
    where
        I: Shareable + ?Sized,
    {
        self.place.expose(View::with_function::<V, T, I, _>(cast), None);
        self
    }

    /// Keeps the concrete type resolvable beside the traits that it provides.
    pub fn and_self(mut self) -> Self {
        self.place.expose(const { View::of_inner::<V, T>() }, None);
        self
    }

    /// Registers it under `key`. Keyed and unkeyed lookups never see each other.
    ///
    /// `&str` and `String` are the same key. A registration has one key: a second, different one
    /// is an error in `build()`.
    pub fn keyed<K: Eq + Hash + Debug + Clone + Send + Sync + 'static>(mut self, key: K) -> Self {
        self.service().set_key(Key::new(key));
        self
    }

    /// Makes it the one that a single lookup gets, among several registrations.
    pub fn primary(mut self) -> Self {
        self.service().edit().is_primary = true;
        self
    }

    /// Makes it the one that a single lookup gets, and leaves it out of every collection. So it
    /// can hold the `Vec` of the others, and stand for them all.
    ///
    /// If it collects any of the types that it provides, it is an ordinary member of the others.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// let mut services = Registry::new();
    /// services.instance(1_u32);
    /// services.instance(2_u32);
    /// services.factory(Singleton, |parts: Vec<Arc<u32>>| *parts[0] + *parts[1]).composite();
    ///
    /// assert_eq!(services.build()?.get::<u32>()?, &3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn composite(mut self) -> Self {
        self.service().edit().is_composite = true;
        self
    }

    /// Keeps a scoped service or a scope value in the nearest enclosing scope of the
    /// [level](crate::Registry::level) `L`, and builds it from that scope.
    ///
    /// It may then depend only on singletons, on that level and on the levels outside it. On a
    /// singleton or a transient, this is an error in `build()`.
    pub fn per<L: 'static>(mut self) -> Self {
        self.service().set_level(Type::of::<L>());
        self
    }

    /// Has [`start`](crate::Container::start) leave this singleton unbuilt, unless something that
    /// it builds needs it eagerly. It is then built on first use.
    ///
    /// Together with `on_start`, which could then not run, this is an error in `build()`.
    pub fn on_demand(mut self) -> Self {
        self.service().set_on_demand();
        self
    }

    /// Makes it count only for the consumers that see no other registration of the service: a
    /// library's default.
    pub fn fallback(mut self) -> Self {
        self.service().set_precedence(Precedence::Fallback);
        self
    }

    /// Displaces the other registrations of the services that it exposes, whether they come
    /// before or after it: a test's override. It inherits their visibility, and in an
    /// [overlay](crate::Container::overlay) it displaces the base's replacements too.
    ///
    /// With nothing to displace, it is an error in `build()`.
    pub fn replacing(mut self) -> Self {
        let generation = self.place.registry.modules.generation;
        self.service().set_precedence(Precedence::Replacing(generation));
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
        let Place { position, .. } = self.place;
        self.place.registry.draft.give(
            position,
            Arc::new(value),
            Code::of::<D>(),
            View::of_itself::<D>(),
            Location::caller(),
        );
        self
    }

    /// Gives this consumer's dependency on `D` the registration under `key`.
    ///
    /// If it has no such dependency, this is an error in `build()`.
    pub fn with_key<D: ?Sized + 'static>(
        mut self,
        key: impl Eq + Hash + Debug + Clone + Send + Sync + 'static,
    ) -> Self {
        self.service().key_dependency(Type::of::<D>(), &Key::new(key));
        self
    }

    /// Makes it depend on `D` without holding it, so that it is built and started after `D`, and
    /// stopped before it.
    ///
    /// `build()` checks this as it does an `Arc<D>`.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # #[derive(Injectable)] struct Migrations;
    /// # #[derive(Injectable)] struct Consumer;
    /// # let mut services = Registry::new();
    /// services.add::<Migrations>(Singleton);
    /// services.add::<Consumer>(Singleton).after::<Migrations>();
    /// # services.build()?;
    /// # Ok::<(), BuildError>(())
    /// ```
    pub fn after<D: ?Sized + 'static>(mut self) -> Self {
        self.service().add_predecessor(Type::of::<D>());
        self
    }

    /// Attaches `value`, which a consumer reads through a [`Meta`](crate::Meta) without building
    /// the service.
    ///
    /// A second value of the same type is an error in `build()`.
    pub fn meta<M: Send + Sync + 'static>(mut self, value: M) -> Self {
        self.service().add_meta(Type::of::<M>(), Arc::new(value));
        self
    }

    /// Places it in collections: the lowest comes first, the default is 0, and ties are in
    /// registration order.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// let mut services = Registry::new();
    /// services.instance("respond");
    /// services.instance("authenticate").order(-10);
    ///
    /// assert_eq!(*services.build()?.resolve_all::<&str>()?[0], "authenticate");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn order(mut self, order: i32) -> Self {
        self.service().set_order(order);
        self
    }

    /// Lets only the consumer `C` depend on it, and refuses direct resolution.
    ///
    /// Repeat it for more consumers. `C` is a consumer's concrete type, or a trait it provides.
    pub fn only_for<C: ?Sized + 'static>(mut self) -> Self {
        self.service().restrict().only_for.push(Type::of::<C>());
        self
    }

    /// Makes it visible only to the registrations of the same [module](crate::Registry::install),
    /// and refuses direct resolution.
    ///
    /// Inside its module it wins a single lookup over a public registration that is not `primary`.
    pub fn private(mut self) -> Self {
        let service = self.service();
        service.restrict().private_to = Some(service.declaration.module);
        self
    }

    pub(super) fn service(&mut self) -> &mut Drafted {
        self.place.service()
    }
}

impl<T: ?Sized, V> Debug for Registration<'_, T, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Registration").field(&std::any::type_name::<T>()).finish()
    }
}
