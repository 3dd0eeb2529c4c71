//! The typed half of a registration, which waits behind trait objects until the check has passed.

use std::future::poll_fn;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::{LinkView, Linker};
use crate::error::{BoxError, Error, Result};
use crate::resolve::{Context, MakeInstance, Plan, Source};
use crate::stop::{Hook, Instance};

pub(crate) struct Recipe {
    pub(super) source: UnlinkedSource,
    /// One for each of the service's views.
    pub views: SmallVec<[LinkView; 1]>,
    pub hooks: Option<Box<RecipeHooks>>,
}

#[derive(Default)]
pub(crate) struct RecipeHooks {
    pub on_start: Vec<Hook>,
    pub on_stop: Vec<Hook>,
}

pub(super) enum UnlinkedSource {
    Factory(Box<dyn FnOnce(&mut Linker<'_>) -> Source + Send>),
    Handed(Option<Instance>),
}

impl UnlinkedSource {
    /// The linked source, and the instance if there is one already.
    pub(super) fn link(self, linker: &mut Linker<'_>) -> (Source, Option<Instance>) {
        match self {
            Self::Factory(link) => (link(linker), None),
            Self::Handed(instance) => (Source::Handed, instance),
        }
    }
}

/// A linked sync factory of `V`.
pub trait Make<V>: Send + Sync {
    fn make_shared(&self, context: Context<'_>) -> Result<Arc<V>>;

    /// For a `V` that is an `Arc` already, so that `flatten` allocates nothing.
    fn make_pointer(&self, context: Context<'_>) -> Result<V>;
}

struct SyncFactory<F>(F);

impl<V, F: Fn(Context<'_>) -> Result<V> + Send + Sync> Make<V> for SyncFactory<F> {
    #[inline(never)]
    fn make_shared(&self, context: Context<'_>) -> Result<Arc<V>> {
        Ok(Arc::new((self.0)(context)?))
    }

    fn make_pointer(&self, context: Context<'_>) -> Result<V> {
        // This compiles the method away for larger types. Their factory then has one caller, and
        // is inlined there to build the value in place.
        assert!(size_of::<V>() <= size_of::<Instance>());
        (self.0)(context)
    }
}

impl<V: Send + Sync + 'static, F: Fn(Context<'_>) -> Result<V> + Send + Sync> MakeInstance
    for SyncFactory<F>
{
    fn make_instance(&self, context: Context<'_>) -> Result<Instance> {
        Ok(self.make_shared(context)?)
    }
}

impl Recipe {
    fn new(source: UnlinkedSource) -> Self {
        Self { source, views: SmallVec::new(), hooks: None }
    }

    /// A ready singleton, or with `None` a scope value.
    pub(crate) fn handed(instance: Option<Instance>) -> Self {
        Self::new(UnlinkedSource::Handed(instance))
    }

    pub(crate) fn sync<V, F>(link: impl FnOnce(&mut Linker<'_>) -> F + Send + 'static) -> Self
    where
        V: Send + Sync + 'static,
        F: Fn(Context<'_>) -> Result<V> + Send + Sync + 'static,
    {
        Self::new(UnlinkedSource::Factory(Box::new(|linker| {
            let factory = Box::new(SyncFactory(link(linker)));
            if linker.keeps_factory_typed() {
                linker.typed_factory = Some(Box::new(factory as Box<dyn Make<V>>));
                return Source::Handed;
            }
            Source::Sync(factory)
        })))
    }

    pub(crate) fn asynchronous<V, E, F, Fut>(
        link: impl FnOnce(&mut Linker<'_>) -> F + Send + 'static,
    ) -> Self
    where
        V: Send + Sync + 'static,
        E: Into<BoxError>,
        F: Fn(Context<'_>) -> Result<Fut> + Send + Sync + 'static,
        Fut: Future<Output = Result<V, E>> + Send + 'static,
    {
        let erase =
            |outcome: Result<V, E>| Ok(Arc::new(outcome.map_err(Error::construction)?) as Instance);
        Self::new(UnlinkedSource::Factory(Box::new(move |linker| {
            let begin = link(linker);
            Source::Async(Box::new(move |context| {
                // Boxed by itself, so that a debug build never copies it onto the stack.
                let mut making = Box::pin(begin(context)?);
                Ok(Box::pin(poll_fn(move |context| making.as_mut().poll(context).map(erase))))
            }))
        })))
    }

    pub(crate) fn plan<L: Send + Sync + 'static>(link: fn(&mut Linker<'_>) -> L) -> Self {
        let plan: LinkView =
            Box::new(move |linker, origin| Arc::new(Plan::new(link(linker), origin.node)));
        Self { views: smallvec![plan], ..Self::handed(None) }
    }
}
