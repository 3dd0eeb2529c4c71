//! How a service is exposed as one type.
//!
//! All of this is compiled for each view of each registration, the hidden concrete one included.
//! So it is kept small, and is no `dyn Fn`, whose three methods would triple it.

use std::marker::PhantomData;
use std::sync::Arc;

use super::Linker;
use super::recipe::Make;
use crate::error::Result;
use crate::resolve::{AnyEntry, Context, Entry, Node, Origin, Supply, downcast};
use crate::stop::Instance;

/// How the value that a source yields holds the service `T`: it is one, or it is an `Arc` of one.
pub trait Yields<T: ?Sized>: Send + Sync + Sized + 'static {
    fn make(factory: &dyn Make<Self>, context: Context<'_>) -> Result<Arc<T>>;
    fn from_instance(instance: Instance) -> Arc<T>;
}

impl<T: Send + Sync + 'static> Yields<T> for T {
    #[inline]
    fn make(factory: &dyn Make<T>, context: Context<'_>) -> Result<Arc<T>> {
        factory.make_shared(context)
    }

    #[inline]
    fn from_instance(instance: Instance) -> Arc<T> {
        downcast(instance)
    }
}

impl<T: ?Sized + Send + Sync + 'static> Yields<T> for Arc<T> {
    #[inline]
    fn make(factory: &dyn Make<Self>, context: Context<'_>) -> Result<Self> {
        factory.make_pointer(context)
    }

    #[inline]
    fn from_instance(instance: Instance) -> Self {
        Arc::unwrap_or_clone(downcast::<Self>(instance))
    }
}

pub(crate) type LinkView = Box<dyn FnOnce(&mut Linker<'_>, Origin) -> AnyEntry + Send>;

/// Exposes the `T` in a source's `V` as an `I`.
pub(crate) fn view<V, T, I>(cast: impl Fn(Arc<T>) -> Arc<I> + Send + Sync + 'static) -> LinkView
where
    V: Yields<T>,
    T: ?Sized + 'static,
    I: ?Sized + Send + Sync + 'static,
{
    Box::new(|linker, origin| {
        let types = PhantomData;
        let supply: Box<dyn Supply<I>> = match linker.take_typed_factory::<V>() {
            Some(factory) => Box::new(Transients { factory, cast, types }),
            None => Box::new(Instances::<V, T, _> { cast, types }),
        };
        Entry::linked(origin, supply)
    })
}

/// Casts whatever the node keeps or makes.
struct Instances<V, T: ?Sized, C> {
    cast: C,
    types: PhantomData<fn(V, &T)>,
}

impl<V: Yields<T>, T: ?Sized, I: ?Sized, C> Supply<I> for Instances<V, T, C>
where
    C: Fn(Arc<T>) -> Arc<I> + Send + Sync,
{
    fn supply(&self, origin: &Origin, context: Context<'_>) -> Result<Arc<I>> {
        Ok((self.cast)(V::from_instance(origin.instance(context)?)))
    }
}

/// Constructs a sync transient without ever erasing its type.
struct Transients<V, T: ?Sized, C> {
    factory: Box<dyn Make<V>>,
    cast: C,
    types: PhantomData<fn(V, &T)>,
}

impl<V: Yields<T>, T: ?Sized, I: ?Sized, C> Supply<I> for Transients<V, T, C>
where
    C: Fn(Arc<T>) -> Arc<I> + Send + Sync,
{
    fn supply(&self, Origin { node, .. }: &Origin, context: Context<'_>) -> Result<Arc<I>> {
        let service = construct(node, &*self.factory, context)?;
        Ok((self.cast)(service))
    }
}

/// Not generic over the view, so that a debug build compiles it once for all of a service's.
#[inline]
fn construct<V: Yields<T>, T: ?Sized>(
    node: &Node,
    factory: &dyn Make<V>,
    context: Context<'_>,
) -> Result<Arc<T>> {
    node.construct_transient(|| V::make(factory, context))
}
