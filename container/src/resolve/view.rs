//! How an instance is given the type of one of its views.
//!
//! Every registration compiles two functions for each of its views, so these are kept small. They
//! use `match` where `?` or `map` would each add functions for every type.

use std::sync::Arc;

use super::{Context, Entry, Instance};
use crate::error::Result;
use crate::model::View;

/// The two ways to get an instance in a view's type `T`.
pub(crate) struct Casts<T: ?Sized> {
    /// Casts an instance that the entry's node has found or made.
    pub cast: Cast<T>,
    /// Builds a transient and casts it, in one call.
    pub transient: Supply<T>,
}

pub(crate) type Cast<T> = fn(Instance, &Entry) -> Arc<T>;
pub(crate) type Supply<T> = fn(&Entry, Context<'_>) -> Result<Arc<T>>;

impl View {
    #[inline]
    pub(super) fn casts<T: ?Sized + 'static>(&self) -> &'static Casts<T> {
        match self.casts.downcast_ref() {
            Some(casts) => casts,
            None => misfiled(),
        }
    }

    #[inline]
    pub(crate) fn function<F: 'static>(&self) -> &F {
        let Some(function) = &self.function else { misfiled() };
        match function.downcast_ref() {
            Some(function) => function,
            None => misfiled(),
        }
    }
}

/// How the value that a source yields holds the service `T`: it is one, or it is an `Arc` of one.
pub trait Yields<T: ?Sized>: Send + Sync + Sized + 'static {
    /// Whether it is an `Arc` of one.
    const IS_FLATTENED: bool;

    fn from_instance(instance: Instance) -> Arc<T>;

    fn cast(instance: Instance, _: &Entry) -> Arc<T>;

    fn transient(entry: &Entry, context: Context<'_>) -> Result<Arc<T>>;
}

// Every registration compiles these, even if `provides` hides its concrete type. So they are small.
impl<T: Send + Sync + 'static> Yields<T> for T {
    const IS_FLATTENED: bool = false;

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
        match entry.transient(context) {
            Ok(instance) => Ok(Self::cast(instance, entry)),
            Err(error) => Err(error),
        }
    }
}

impl<T: ?Sized + Send + Sync + 'static> Yields<T> for Arc<T> {
    const IS_FLATTENED: bool = true;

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
            return Ok(<Self as Yields<T>>::from_instance(entry.transient(context)?));
        }
        let mut place: Option<Self> = None;
        entry.node.transient_into(context, &mut place)?;
        Ok(place.unwrap_or_else(|| misfiled()))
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
pub(crate) fn misfiled() -> ! {
    unreachable!("values are filed under their own type")
}
