//! Where a node's instances come from.

use std::any::Any;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::{Context, Instance, Linker, PlanLink};
use crate::error::Result;

/// A source as it was registered.
#[derive(Clone)]
pub(crate) enum Source {
    /// A factory that its type alone describes: that of an `Injectable`, or a plan.
    Stateless(LinkFn),
    /// A function or a closure.
    Function(Arc<dyn LinkFunction>),
    /// A ready singleton.
    Instance(Instance),
    /// Each scope is handed its instance.
    Inserted,
    /// It is never asked for an instance: a requirement, or a registration that is left out.
    Nothing,
}

pub(crate) type LinkFn = fn(&mut Linker<'_>) -> Linked;

pub(crate) trait LinkFunction: Send + Sync {
    fn link(self: Arc<Self>, linker: &mut Linker<'_>) -> Linked;
}

/// A factory, with a typed link for each of its dependencies.
pub(crate) enum Linked {
    Sync(Box<dyn Make>),
    /// A sync one that is all there is to a construction: no scope, no await and no predecessor.
    Plain(Box<dyn Make>),
    Async(Box<dyn MakeAsync>),
    /// See [`Linker::yields_unshared`].
    Unshared(Box<dyn MakeUnshared>),
    Plan(PlanLink),
}

pub(crate) trait Make: Send + Sync {
    fn make(&self, context: Context<'_>) -> Result<Instance>;
}

pub(crate) trait MakeAsync: Send + Sync {
    /// Fetches the dependencies, and returns the future of the user's factory.
    fn begin(&self, context: Context<'_>) -> Result<BoxFuture<'static, Result<Instance>>>;
}

pub(crate) trait MakeUnshared: Send + Sync {
    /// Puts what the factory yields into `place`, which is an `Option` of that type.
    fn make_into(&self, context: Context<'_>, place: &mut dyn Any) -> Result<()>;
}
