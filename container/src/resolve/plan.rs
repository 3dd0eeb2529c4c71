use std::any::Any;
use std::pin::pin;
use std::sync::Arc;

use super::{Context, InScope, Linked, Node};
use crate::construct::Frame;
use crate::error::Result;

/// The linked dependencies of something unregistered: a type to create, or a function to call.
///
/// It is not generic over the link. A future that holds an associated type such as `P::Link`
/// cannot be proved `Send` once `P` mentions a trait object, which would keep it from being spawned.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Plan {
    link: Box<dyn Any + Send + Sync>,
    node: Arc<Node>,
}

impl Plan {
    pub(crate) fn new(link: impl Any + Send + Sync, node: Arc<Node>) -> Self {
        Self { link: Box::new(link), node }
    }

    #[inline]
    pub(crate) fn link<L: 'static>(&self) -> &L {
        self.link.downcast_ref().expect("a plan is filed under the type that it links")
    }

    /// Runs `make` as the construction of a transient.
    pub(crate) fn create<R>(
        &self,
        scope: InScope<'_>,
        make: impl FnOnce(Context<'_>) -> Result<R>,
    ) -> Result<R> {
        self.node.check_scope(scope)?;
        self.node.construct_transient(|| make(Context::new(scope)))
    }

    pub(crate) async fn create_async<R>(
        &self,
        scope: InScope<'_>,
        make: impl FnOnce(Context<'_>) -> Result<R>,
    ) -> Result<R> {
        self.node.check_scope(scope)?;
        let frame = self.node.transient_frame();
        frame.run_async(self.node.observe(pin!(self.prepare_and(scope, make)))).await
    }

    /// Fetches the dependencies, which is no construction of its own.
    pub(crate) fn fetch<R>(
        &self,
        scope: InScope<'_>,
        fetch: impl FnOnce(Context<'_>) -> Result<R>,
    ) -> Result<R> {
        self.node.check_scope(scope)?;
        fetch(Context::new(scope)).map_err(|error| error.within(&self.node.service))
    }

    pub(crate) async fn fetch_async<R>(
        &self,
        scope: InScope<'_>,
        fetch: impl FnOnce(Context<'_>) -> Result<R>,
    ) -> Result<R> {
        self.node.check_scope(scope)?;
        let fetched = Frame::ANONYMOUS.run_async(pin!(self.prepare_and(scope, fetch))).await;
        fetched.map_err(|error| error.within(&self.node.service))
    }

    async fn prepare_and<R>(
        &self,
        scope: InScope<'_>,
        make: impl FnOnce(Context<'_>) -> Result<R>,
    ) -> Result<R> {
        let prepared = self.node.prepare_dependencies(scope).await?;
        Context::with_prepared(scope, prepared, make)
    }
}

impl Linked for Plan {
    fn node(&self) -> &Arc<Node> {
        &self.node
    }
}
