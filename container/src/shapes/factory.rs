use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use crate::error::Result;
use crate::register::{self, Dependency, Injectable, Needs, Unregistered};
use crate::resolve::{Context, Deferred, Handle, Linker, downcast};

/// Builds values of an unregistered `T`, from its dependencies and runtime arguments.
///
/// `build()` checks the dependencies of `T` as if they were deferred ones of the factory's owner.
///
/// ```
/// # use std::sync::Arc;
/// use tenon_di::prelude::*;
///
/// struct TaxRate(u32);
///
/// #[derive(Injectable)]
/// struct Invoice { #[inject(arg)] net: u32, tax: Arc<TaxRate> }
///
/// #[derive(Injectable)]
/// struct Billing { invoices: Factory<Invoice> }
///
/// let mut services = Registry::new();
/// services.instance(TaxRate(20));
/// services.add::<Billing>(Singleton);
///
/// let invoice = services.build()?.get::<Billing>()?.invoices.create(100)?;
/// assert_eq!(invoice.net + invoice.tax.0, 120);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Factory<T> {
    maker: Maker,
    creates: PhantomData<fn() -> T>,
}

#[derive(Clone)]
enum Maker {
    Container(Deferred),
    /// A `Function<T>`, untyped because naming `T::Args` can keep a future from being `Send`.
    Function(Arc<dyn Any + Send + Sync>),
}

type Function<T> = Box<dyn Fn(<T as Injectable>::Args) -> Result<T> + Send + Sync>;

impl<T: Injectable> Factory<T> {
    /// A factory that calls `create`, for building a service by hand.
    pub fn from_fn(create: impl Fn(T::Args) -> Result<T> + Send + Sync + 'static) -> Self {
        let function: Function<T> = Box::new(create);
        Self { maker: Maker::Function(Arc::new(function)), creates: PhantomData }
    }

    /// Builds a `T`. One argument is passed bare, several as a tuple in field order, none as `()`.
    ///
    /// # Errors
    ///
    /// As for [`Provider::get`](crate::Provider::get).
    pub fn create(&self, args: T::Args) -> Result<T> {
        match &self.maker {
            Maker::Container(target) => {
                let (plan, scope) = target.open()?;
                register::create(&plan.node, scope.as_ref(), args)
            }
            Maker::Function(function) => downcast::<Function<T>>(Arc::clone(function))(args),
        }
    }

    /// As [`create`](Self::create), awaiting async services.
    ///
    /// # Errors
    ///
    /// As for `create`, except `NeedsAsync`.
    #[expect(
        clippy::manual_async_fn,
        reason = "to promise `Send`, which callers cannot always prove"
    )]
    pub fn create_async(&self, args: T::Args) -> impl Future<Output = Result<T>> + Send
    where
        T::Args: Send,
    {
        async move {
            let Maker::Container(target) = &self.maker else { return self.create(args) };
            let (plan, scope) = target.open()?;
            register::create_async(&plan.node, scope.as_ref(), args).await
        }
    }
}

impl<T: Injectable> Dependency for Factory<T> {
    type Link = Handle;

    fn declare(needs: &mut Needs) {
        needs.push_blueprint(Unregistered::blueprint::<T>());
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        linker.target().handle()
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        Ok(Self { maker: Maker::Container(link.defer(context)), creates: PhantomData })
    }
}

impl<T> Clone for Factory<T> {
    fn clone(&self) -> Self {
        Self { maker: self.maker.clone(), creates: PhantomData }
    }
}

impl<T> fmt::Debug for Factory<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Factory<{}>", std::any::type_name::<T>())
    }
}
