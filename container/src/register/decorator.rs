use std::sync::Arc;

use super::{
    Constructor, Injectable, Interface, NoArgs, Parameters, Registration, Registry, injectable,
};
use crate::model::{Lifetime, Role, Type, View};

impl<T: ?Sized, V> Registration<'_, T, V> {
    /// Makes it a decorator of the one type that it provides. Its dependency on that type gets the
    /// service that it wraps, and each member of a collection gets a wrapper of its own.
    ///
    /// The wrappers have this registration's lifetime and hooks. With [`keyed`](Self::keyed) it wraps
    /// the service under that key, and otherwise the unkeyed ones. With [`private`](Self::private)
    /// or [`only_for`](Self::only_for), only those consumers get the wrapper. Decorators stack, the
    /// last outermost.
    ///
    /// It is an error in `build()` with nothing to wrap, with several provided types, or beside
    /// `replacing`, `fallback`, `primary`, `composite` or `order`.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// let mut services = Registry::new();
    /// services.instance(String::from("hello"));
    /// services.factory(Scoped, |inner: Arc<String>| inner.to_uppercase()).decorating();
    ///
    /// assert_eq!(services.build()?.scope().get::<String>()?, "HELLO");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[expect(
        clippy::must_use_candidate,
        clippy::return_self_not_must_use,
        reason = "a registration is in effect already, so dropping it loses nothing"
    )]
    pub fn decorating(mut self) -> Self {
        self.place.service().set_decorating();
        self
    }
}

impl Registry {
    /// Wraps every registration of `I` in a `D`, whose `Arc<I>` field gets the wrapped service.
    ///
    /// Each member of a collection and each key gets its own wrapper, with the lifetime and
    /// visibility of what it wraps. Decorators stack, the last outermost. With nothing to wrap,
    /// this is an error in `build()`. For any other kind of decorator, use
    /// [`decorating`](Registration::decorating).
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// #[interface]
    /// trait Greeter: Send + Sync { fn greet(&self) -> String; }
    ///
    /// #[derive(Injectable)]
    /// struct Plain;
    /// impl Greeter for Plain { fn greet(&self) -> String { "hello".into() } }
    ///
    /// #[derive(Injectable)]
    /// struct Loud(Arc<dyn Greeter>);
    /// impl Greeter for Loud { fn greet(&self) -> String { self.0.greet().to_uppercase() } }
    ///
    /// let mut services = Registry::new();
    /// services.add::<Plain>(Singleton).provides::<dyn Greeter>();
    /// services.decorate::<dyn Greeter, Loud>();
    ///
    /// assert_eq!(services.build()?.get::<dyn Greeter>()?.greet(), "HELLO");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[track_caller]
    pub fn decorate<I, D>(&mut self)
    where
        I: Interface<D> + ?Sized + Send + Sync + 'static,
        D: Injectable<Args: NoArgs> + Send + Sync,
    {
        let (declare, source) = const { injectable::recipe::<D>() };
        let view = View::of_interface::<D, D, I>();
        let mut place = self.place(view, Role::Decorator, Lifetime::Transient, declare, source);
        let decorator = place.service().edit();
        (decorator.implementation, decorator.is_blanket) = (Type::of::<D>(), true);
    }

    /// As [`decorate`](Self::decorate), with a function whose `Arc<I>` parameter gets the wrapped
    /// service. `I` needs no `#[interface]`, and may be a concrete type.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use tenon_di::prelude::*;
    /// let mut services = Registry::new();
    /// services.instance(String::from("hello"));
    /// services.instance('!');
    /// services.decorate_with(|inner: Arc<String>, mark: Arc<char>| Arc::new(format!("{inner}{mark}")));
    ///
    /// assert_eq!(services.build()?.get::<String>()?, "hello!");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[track_caller]
    pub fn decorate_with<I, P, F>(&mut self, decorator: F)
    where
        I: ?Sized + Send + Sync + 'static,
        P: Parameters,
        F: Constructor<P, Output = Arc<I>>,
    {
        let mut registration = self.factory(Lifetime::Transient, decorator).flatten().decorating();
        registration.service().edit().is_blanket = true;
    }
}
