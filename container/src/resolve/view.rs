//! How a service is exposed as one type.
//!
//! Every registration compiles a supply for each of its views, so these are kept small. They use
//! `match` where `?` or `map` would each add functions for every type.

use std::any::Any;
use std::sync::Arc;

use super::{Context, Entry, Instance};
use crate::error::Result;
use crate::model::{Interface, Type};

/// Finds or makes an instance of an entry's service, and casts it to the view's type `T`.
pub(super) type Supply<T> = fn(&Entry, Context<'_>) -> Result<Arc<T>>;

/// One type that a service is exposed as.
#[derive(Clone)]
pub(crate) struct View {
    ty: Type,
    /// A [`Supply`] of `ty`.
    supply: &'static (dyn Any + Send + Sync),
    /// The function that was given to `provides_with`, which only `supply` knows the type of.
    cast: Option<Arc<dyn Any + Send + Sync>>,
}

impl View {
    /// Exposes the `T` that a source yields as itself.
    pub(crate) const fn of_itself<T: Send + Sync + 'static>() -> Self {
        Self::of_inner::<T, T>()
    }

    /// Exposes the `T` in a source's `V` as itself.
    pub(crate) const fn of_inner<V: Yields<T>, T: ?Sized + 'static>() -> Self {
        Self { ty: Type::of::<T>(), supply: &const { V::supply as Supply<T> }, cast: None }
    }

    /// Exposes the `T` in a source's `V` as the trait object `I`.
    pub(crate) const fn of_interface<V: Yields<T>, T, I: Interface<T> + ?Sized + 'static>() -> Self
    {
        Self { ty: Type::of::<I>(), supply: &const { upcast::<V, T, I> as Supply<I> }, cast: None }
    }

    /// Exposes the `T` in a source's `V` as what `cast` makes of it.
    pub(crate) fn with_cast<V, T, I, C>(cast: C) -> Self
    where
        V: Yields<T>,
        T: ?Sized,
        I: ?Sized + Send + Sync + 'static,
        C: Fn(Arc<T>) -> Arc<I> + Send + Sync + 'static,
    {
        let supply = &const { apply_cast::<V, T, I, C> as Supply<I> };
        Self { ty: const { Type::of::<I>() }, supply, cast: Some(Arc::new(cast)) }
    }

    pub(crate) fn ty(&self) -> Type {
        self.ty
    }

    #[inline]
    pub(super) fn supply<T: ?Sized + 'static>(&self) -> Supply<T> {
        match self.supply.downcast_ref() {
            Some(&supply) => supply,
            None => misfiled(),
        }
    }
}

/// How the value that a source yields holds the service `T`: it is one, or it is an `Arc` of one.
pub trait Yields<T: ?Sized>: Send + Sync + Sized + 'static {
    fn supply(entry: &Entry, context: Context<'_>) -> Result<Arc<T>>;
    fn from_instance(instance: Instance) -> Arc<T>;
}

impl<T: Send + Sync + 'static> Yields<T> for T {
    #[inline]
    fn supply(entry: &Entry, context: Context<'_>) -> Result<Arc<T>> {
        match entry.node.instance(context) {
            Ok(instance) => Ok(downcast(instance)),
            Err(error) => Err(error),
        }
    }

    fn from_instance(instance: Instance) -> Arc<T> {
        downcast(instance)
    }
}

impl<T: ?Sized + Send + Sync + 'static> Yields<T> for Arc<T> {
    #[inline]
    fn supply(entry: &Entry, context: Context<'_>) -> Result<Self> {
        if entry.node.yields_unshared() {
            let mut place: Option<Self> = None;
            entry.node.transient_into(context, &mut place)?;
            return Ok(place.unwrap_or_else(|| misfiled()));
        }
        Ok(<Self as Yields<T>>::from_instance(entry.node.instance(context)?))
    }

    #[inline]
    fn from_instance(instance: Instance) -> Self {
        Arc::unwrap_or_clone(downcast::<Self>(instance))
    }
}

fn upcast<V: Yields<T>, T, I: Interface<T> + ?Sized>(
    entry: &Entry,
    context: Context<'_>,
) -> Result<Arc<I>> {
    match V::supply(entry, context) {
        Ok(service) => Ok(I::upcast(service)),
        Err(error) => Err(error),
    }
}

fn apply_cast<V, T, I, C>(entry: &Entry, context: Context<'_>) -> Result<Arc<I>>
where
    V: Yields<T>,
    T: ?Sized,
    I: ?Sized + Send + Sync + 'static,
    C: Fn(Arc<T>) -> Arc<I> + 'static,
{
    // A cast may wrap what it is given, and a singleton must still be one instance.
    if let Some(singleton) = entry.kept() {
        return Ok(Arc::clone(singleton));
    }
    let Some(Some(cast)) = entry.view().cast.as_deref().map(|cast| cast.downcast_ref::<C>()) else {
        misfiled()
    };
    match V::supply(entry, context) {
        Ok(service) => Ok(entry.keep(cast(service))),
        Err(error) => Err(error),
    }
}

/// Gives back the type that the check stage has already matched.
#[inline]
pub(crate) fn downcast<T: Send + Sync + 'static>(instance: Instance) -> Arc<T> {
    match instance.downcast() {
        Ok(value) => value,
        Err(other) => misfiled_instance(other),
    }
}

#[cold]
fn misfiled_instance(_: Instance) -> ! {
    misfiled()
}

#[cold]
pub(super) fn misfiled() -> ! {
    unreachable!("values are filed under their own type")
}
