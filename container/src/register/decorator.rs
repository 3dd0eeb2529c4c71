use std::panic::Location;
use std::sync::Arc;

use super::{
    Constructor, Drafted, Injectable, Needs, NoArgs, Origin, Parameters, Registry, factories,
    injectable,
};
use crate::check::features::Decorators;
use crate::link::Recipe;
use crate::model::{Interface, Lifetime, Role, Seal, Type};
use crate::resolve::{Source, View};

impl Registry {
    /// Wraps every registration of `I` in a `D`, whose `Arc<I>` field gets the wrapped service.
    ///
    /// Each member of a collection and each key gets its own wrapper, with the lifetime and
    /// visibility of what it wraps. Decorators stack, the last outermost. With nothing to wrap,
    /// this is an error in `build()`.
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
        self.add_decorator(Type::of::<D>(), View::of_interface::<D, D, I>(), declare, source);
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
        let source = factories::sync(move |parameters| Ok(decorator.construct(parameters, Seal)));
        let view = View::of_inner::<Arc<I>, I>();
        self.add_decorator(Type::of::<I>(), view, Needs::parameters::<P>, source)
            .edit()
            .is_flattened = true;
    }

    #[track_caller]
    fn add_decorator(
        &mut self,
        decorator: Type,
        view: View,
        declare: fn(&mut Needs),
        source: Source,
    ) -> &mut Drafted {
        let (role, module, site) = (Role::Decorator, self.modules.current, Location::caller());
        let origin = Origin { ty: decorator, role, lifetime: Lifetime::Transient, module, site };
        let decorator = self.draft.add(origin, declare, Recipe::exposed(source, view));
        decorator.features.add(&Decorators);
        decorator
    }
}
