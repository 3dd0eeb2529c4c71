//! The nodes of something unregistered: a type to create, or a function to call.

use std::any::Any;
use std::pin::pin;

use futures_util::future::BoxFuture;

use super::misfiled;
use super::{Context, InScope, Linked, Node, Typed};
use crate::construct::Frame;
use crate::error::Result;

/// The links of a plan's dependencies.
///
/// It is not generic over them. A future that holds an associated type such as `P::Link` cannot be
/// proved `Send` once `P` mentions a trait object, which would keep it from being spawned.
pub(crate) struct PlanLink(Typed);

impl PlanLink {
    pub(crate) fn new(link: impl Any + Send + Sync) -> Self {
        Self(Box::new(link))
    }

    #[inline]
    pub(crate) fn get<L: 'static>(&self) -> &L {
        self.0.downcast_ref().unwrap_or_else(|| misfiled())
    }
}

impl Node {
    /// Runs `make` as the construction of a transient.
    pub(crate) fn create<R>(
        &self,
        scope: InScope<'_>,
        make: impl FnOnce(&PlanLink, Context<'_>) -> Result<R>,
    ) -> Result<R> {
        let home = self.home(scope)?;
        self.construct_transient(home, || self.with_plan(Context::new(home), make))
    }

    pub(crate) async fn create_async<R>(
        &self,
        scope: InScope<'_>,
        make: impl FnOnce(&PlanLink, Context<'_>) -> Result<R>,
    ) -> Result<R> {
        let (home, frame) = (self.home(scope)?, self.transient_frame());
        frame.run_async(self.observe(pin!(self.prepare_and(home, make)))).await
    }

    /// As [`create_async`](Self::create_async), for a constructor that is itself async.
    pub(crate) async fn create_awaited<R>(
        &self,
        scope: InScope<'_>,
        begin: impl FnOnce(&PlanLink, Context<'_>) -> Result<BoxFuture<'static, Result<R>>>,
    ) -> Result<R> {
        let (home, frame) = (self.home(scope)?, self.transient_frame());
        let making = pin!(async { self.prepare_and(home, begin).await?.await });
        let made = frame.run_async(self.observe(making)).await?;
        self.check_open(home)?;
        Ok(made)
    }

    /// Fetches the parameters of a call, which is no construction of its own.
    pub(crate) fn fetch<R>(
        &self,
        scope: InScope<'_>,
        fetch: impl FnOnce(&PlanLink, Context<'_>) -> Result<R>,
    ) -> Result<R> {
        let home = self.home(scope)?;
        let fetched = self.with_plan(Context::new(home), fetch);
        let fetched = fetched.map_err(|error| self.interrupted_by(error))?;
        self.check_open(home)?;
        Ok(fetched)
    }

    pub(crate) async fn fetch_async<R>(
        &self,
        scope: InScope<'_>,
        fetch: impl FnOnce(&PlanLink, Context<'_>) -> Result<R>,
    ) -> Result<R> {
        let home = self.home(scope)?;
        let fetched = Frame::ANONYMOUS.run_async(pin!(self.prepare_and(home, fetch))).await;
        fetched.map_err(|error| self.interrupted_by(error))
    }

    async fn prepare_and<R>(
        &self,
        home: InScope<'_>,
        make: impl FnOnce(&PlanLink, Context<'_>) -> Result<R>,
    ) -> Result<R> {
        let prepared = self.prepare_dependencies(home, None).await?;
        let output =
            Context::with_prepared(home, prepared, |context| self.with_plan(context, make))?;
        self.check_open(home)?;
        Ok(output)
    }

    #[inline]
    fn with_plan<R>(
        &self,
        context: Context<'_>,
        make: impl FnOnce(&PlanLink, Context<'_>) -> Result<R>,
    ) -> Result<R> {
        self.with_factory(context, |factory| match factory {
            Linked::Plan(link) => make(link, context),
            _ => misfiled(),
        })
    }
}
