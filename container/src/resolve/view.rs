//! How a service is exposed as one type.
//!
//! Every registration compiles two functions for each of its views, so these are kept small. They
//! use `match` where `?` or `map` would each add functions for every type.

use std::any::Any;
use std::sync::Arc;

use super::{Context, Entry, Instance};
use crate::error::Result;
use crate::model::{Interface, Type};

/// One type that a service is exposed as.
#[derive(Clone)]
pub(crate) struct View {
    ty: Type,
    /// The [`Casts`] to `ty`.
    casts: &'static (dyn Any + Send + Sync),
    /// The function that was given to `provides_with`, which only `casts` knows the type of.
    function: Option<Arc<dyn Any + Send + Sync>>,
}

/// The two ways to get an instance in a view's type `T`.
pub(super) struct Casts<T: ?Sized> {
    /// Casts an instance that the entry's node has found or made.
    pub cast: Cast<T>,
    /// Builds a transient and casts it, in one call.
    pub transient: Supply<T>,
}

pub(super) type Cast<T> = fn(Instance, &Entry) -> Arc<T>;
pub(super) type Supply<T> = fn(&Entry, Context<'_>) -> Result<Arc<T>>;

impl View {
    /// Exposes the `T` that a source yields as itself.
    pub(crate) const fn of_itself<T: Send + Sync + 'static>() -> Self {
        Self::of_inner::<T, T>()
    }

    /// Exposes the `T` in a source's `V` as itself.
    pub(crate) const fn of_inner<V: Yields<T>, T: ?Sized + 'static>() -> Self {
        let casts = &const { Casts::<T> { cast: V::cast, transient: V::transient } };
        Self { ty: Type::of::<T>(), casts, function: None }
    }

    /// Exposes the `T` in a source's `V` as the trait object `I`.
    pub(crate) const fn of_interface<V: Yields<T>, T, I: Interface<T> + ?Sized + 'static>() -> Self
    {
        let casts = &const {
            Casts::<I> { cast: upcast::<V, T, I>, transient: upcast_transient::<V, T, I> }
        };
        Self { ty: Type::of::<I>(), casts, function: None }
    }

    /// Exposes the `T` in a source's `V` as what `function` makes of it.
    pub(crate) fn with_function<V, T, I, F>(function: F) -> Self
    where
        V: Yields<T>,
        T: ?Sized,
        I: ?Sized + Send + Sync + 'static,
        F: Fn(Arc<T>) -> Arc<I> + Send + Sync + 'static,
    {
        let casts = &const {
            Casts::<I> { cast: convert::<V, T, I, F>, transient: convert_transient::<V, T, I, F> }
        };
        Self { ty: const { Type::of::<I>() }, casts, function: Some(Arc::new(function)) }
    }

    pub(crate) fn ty(&self) -> Type {
        self.ty
    }

    #[inline]
    pub(super) fn casts<T: ?Sized + 'static>(&self) -> &'static Casts<T> {
        match self.casts.downcast_ref() {
            Some(casts) => casts,
            None => misfiled(),
        }
    }

    #[inline]
    fn function<F: 'static>(&self) -> &F {
        let Some(function) = &self.function else { misfiled() };
        match function.downcast_ref() {
            Some(function) => function,
            None => misfiled(),
        }
    }
}

/// How the value that a source yields holds the service `T`: it is one, or it is an `Arc` of one.
pub trait Yields<T: ?Sized>: Send + Sync + Sized + 'static {
    fn from_instance(instance: Instance) -> Arc<T>;

    fn cast(instance: Instance, _: &Entry) -> Arc<T>;

    fn transient(entry: &Entry, context: Context<'_>) -> Result<Arc<T>>;
}

// Every registration compiles these, even if `provides` hides its concrete type. So they are small.
impl<T: Send + Sync + 'static> Yields<T> for T {
    #[inline]
    fn from_instance(instance: Instance) -> Arc<T> {
        match instance.downcast() {
            Ok(value) => value,
            Err(other) => misfiled_instance(other),
        }
    }

    #[inline(never)]
    fn cast(instance: Instance, _: &Entry) -> Arc<T> {
        Self::from_instance(instance)
    }

    #[inline(never)]
    fn transient(entry: &Entry, context: Context<'_>) -> Result<Arc<T>> {
        match entry.node.transient(context) {
            Ok(instance) => Ok(Self::cast(instance, entry)),
            Err(error) => Err(error),
        }
    }
}

impl<T: ?Sized + Send + Sync + 'static> Yields<T> for Arc<T> {
    #[inline]
    fn from_instance(instance: Instance) -> Self {
        Arc::unwrap_or_clone(downcast::<Self>(instance))
    }

    #[inline]
    fn cast(instance: Instance, _: &Entry) -> Self {
        <Self as Yields<T>>::from_instance(instance)
    }

    #[inline]
    fn transient(entry: &Entry, context: Context<'_>) -> Result<Self> {
        if !entry.node.yields_unshared() {
            return Ok(<Self as Yields<T>>::from_instance(entry.node.transient(context)?));
        }
        let mut place: Option<Self> = None;
        entry.node.transient_into(context, &mut place)?;
        Ok(place.unwrap_or_else(|| misfiled()))
    }
}

fn upcast<V: Yields<T>, T, I: Interface<T> + ?Sized>(instance: Instance, _: &Entry) -> Arc<I> {
    I::upcast(V::from_instance(instance))
}

fn upcast_transient<V: Yields<T>, T, I: Interface<T> + ?Sized>(
    entry: &Entry,
    context: Context<'_>,
) -> Result<Arc<I>> {
    match entry.node.plain_transient(context) {
        Some(Ok(instance)) => Ok(I::upcast(V::from_instance(instance))),
        Some(Err(error)) => Err(error),
        None => match V::transient(entry, context) {
            Ok(service) => Ok(I::upcast(service)),
            Err(error) => Err(error),
        },
    }
}

fn convert<V, T, I, F>(instance: Instance, entry: &Entry) -> Arc<I>
where
    V: Yields<T>,
    T: ?Sized,
    I: ?Sized + Send + Sync + 'static,
    F: Fn(Arc<T>) -> Arc<I> + 'static,
{
    // The function may wrap what it is given, and a singleton must still be one instance.
    match entry.kept() {
        Some(singleton) => Arc::clone(singleton),
        None => entry.keep(entry.view().function::<F>()(V::cast(instance, entry))),
    }
}

fn convert_transient<V, T, I, F>(entry: &Entry, context: Context<'_>) -> Result<Arc<I>>
where
    V: Yields<T>,
    T: ?Sized,
    I: ?Sized,
    F: Fn(Arc<T>) -> Arc<I> + 'static,
{
    match V::transient(entry, context) {
        Ok(service) => Ok(entry.view().function::<F>()(service)),
        Err(error) => Err(error),
    }
}

/// Gives back the type that the check stage has already matched.
#[inline]
pub(crate) fn downcast<T: Send + Sync + 'static>(instance: Instance) -> Arc<T> {
    T::from_instance(instance)
}

#[cold]
fn misfiled_instance(_: Instance) -> ! {
    misfiled()
}

#[cold]
pub(super) fn misfiled() -> ! {
    unreachable!("values are filed under their own type")
}
