//! The typed factories behind `factory`, `try_factory`, `async_factory` and `decorate_with`.

use std::any::Any;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::Dependency;
use crate::error::{BoxError, Error, Result};
use crate::resolve::{
    Context, Instance, LinkFunction, Linked, Linker, Make, MakeAsync, MakeUnshared, Source,
};

/// The source of a service that a sync `function` of the dependencies `P` builds.
pub(super) fn sync<V, P>(function: impl Fn(P) -> Result<V> + Send + Sync + 'static) -> Source
where
    V: Send + Sync + 'static,
    P: Dependency,
{
    Source::Function(Arc::new(SyncFunction(function, PhantomData)))
}

/// The source of a service that an async `function` of the dependencies `P` builds.
pub(super) fn asynchronous<V, E, P, Fut>(
    function: impl Fn(P) -> Fut + Send + Sync + 'static,
) -> Source
where
    V: Send + Sync + 'static,
    E: Into<BoxError>,
    P: Dependency,
    Fut: Future<Output = Result<V, E>> + Send + 'static,
{
    Source::Function(Arc::new(AsyncFunction(function, PhantomData)))
}

struct SyncFunction<F, P>(F, PhantomData<fn(P)>);

struct AsyncFunction<F, P>(F, PhantomData<fn(P)>);

/// A function, and the links that its parameters `P` are fetched through.
struct LinkedFunction<F, P: Dependency> {
    function: Arc<F>,
    link: P::Link,
}

impl<V, P, F> LinkFunction for SyncFunction<F, P>
where
    V: Send + Sync + 'static,
    P: Dependency,
    F: Fn(P) -> Result<V> + Send + Sync + 'static,
{
    fn link(self: Arc<Self>, linker: &mut Linker<'_>) -> Linked {
        let factory = Box::new(LinkedFunction::<_, P> { link: P::link(linker), function: self });
        // Only an `Arc` can be flattened. The size test keeps this code out for larger types.
        if const { size_of::<V>() <= size_of::<Instance>() } && linker.yields_unshared() {
            return Linked::Unshared(factory);
        }
        Linked::Sync(factory)
    }
}

impl<V, P, F> LinkedFunction<SyncFunction<F, P>, P>
where
    P: Dependency,
    F: Fn(P) -> Result<V>,
{
    #[inline]
    fn call(&self, context: Context<'_>) -> Result<V> {
        match P::fetch(&self.link, context) {
            Ok(parameters) => (self.function.0)(parameters),
            Err(error) => Err(error),
        }
    }
}

impl<V, P, F> Make for LinkedFunction<SyncFunction<F, P>, P>
where
    V: Send + Sync + 'static,
    P: Dependency,
    F: Fn(P) -> Result<V> + Send + Sync,
{
    fn make(&self, context: Context<'_>) -> Result<Instance> {
        match self.call(context) {
            Ok(value) => Ok(Arc::new(value)),
            Err(error) => Err(error),
        }
    }
}

impl<V, P, F> MakeUnshared for LinkedFunction<SyncFunction<F, P>, P>
where
    V: 'static,
    P: Dependency,
    F: Fn(P) -> Result<V> + Send + Sync,
{
    fn make_into(&self, context: Context<'_>, place: &mut dyn Any) -> Result<()> {
        let place = place.downcast_mut().expect("a view knows what its source yields");
        *place = Some(self.call(context)?);
        Ok(())
    }
}

impl<V, E, P, F, Fut> LinkFunction for AsyncFunction<F, P>
where
    V: Send + Sync + 'static,
    E: Into<BoxError>,
    P: Dependency,
    F: Fn(P) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<V, E>> + Send + 'static,
{
    fn link(self: Arc<Self>, linker: &mut Linker<'_>) -> Linked {
        Linked::Async(Box::new(LinkedFunction::<_, P> { link: P::link(linker), function: self }))
    }
}

impl<V, E, P, F, Fut> MakeAsync for LinkedFunction<AsyncFunction<F, P>, P>
where
    V: Send + Sync + 'static,
    E: Into<BoxError>,
    P: Dependency,
    F: Fn(P) -> Fut + Send + Sync,
    Fut: Future<Output = Result<V, E>> + Send + 'static,
{
    fn begin(&self, context: Context<'_>) -> Result<BoxFuture<'static, Result<Instance>>> {
        Ok(erase((self.function.0)(P::fetch(&self.link, context)?)))
    }
}

/// Boxes the future of an async factory, and makes an instance of what it yields.
pub(super) fn erase<V, E>(
    making: impl Future<Output = Result<V, E>> + Send + 'static,
) -> BoxFuture<'static, Result<Instance>>
where
    V: Send + Sync + 'static,
    E: Into<BoxError>,
{
    let share =
        |outcome: Result<V, E>| Ok(Arc::new(outcome.map_err(Error::construction)?) as Instance);
    // Boxed by itself, so that a debug build never copies it onto the stack.
    let mut making = Box::pin(making);
    Box::pin(poll_fn(move |context| making.as_mut().poll(context).map(share)))
}
