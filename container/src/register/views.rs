//! The views that a registration can be given.
//!
//! Every registration compiles two functions for each of its views, so these are kept small. They
//! use `match` where `?` or `map` would each add functions for every type.

use std::sync::Arc;

use super::Interface;
use crate::error::Result;
use crate::model::{Instance, Type, View};
use crate::resolve::{Casts, Context, Entry, Yields};

impl View {
    /// The type that a plan makes, which never becomes an instance and so needs no casts.
    pub(crate) const fn of_plan(ty: Type) -> Self {
        Self { ty, casts: &(), function: None }
    }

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
}

fn upcast<V: Yields<T>, T, I: Interface<T> + ?Sized>(instance: Instance, _: &Entry) -> Arc<I> {
    I::upcast(V::from_instance(instance))
}

fn upcast_transient<V: Yields<T>, T, I: Interface<T> + ?Sized>(
    entry: &Entry,
    context: Context<'_>,
) -> Result<Arc<I>> {
    if V::IS_FLATTENED {
        return match V::transient(entry, context) {
            Ok(service) => Ok(I::upcast(service)),
            Err(error) => Err(error),
        };
    }
    match entry.node.transient(context) {
        Ok(instance) => Ok(I::upcast(V::from_instance(instance))),
        Err(error) => Err(error),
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
