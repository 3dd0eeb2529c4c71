//! The async side of a node: it does all the waiting ahead, so that the fetch itself is sync.
//!
//! Each level of a chain is one box. That keeps the futures small, which a debug build copies
//! onto the stack at every level.

use std::future::poll_fn;
use std::pin::{Pin, pin};

use futures_util::future::BoxFuture;

use super::context::Prepared;
use super::{Context, InScope, Node, Source};
use crate::construct::{Cell, Claim};
use crate::error::Result;
use crate::model::Lifetime;
use crate::stop::Instance;

/// Yields the instance of an async transient, which nothing else would keep.
type Preparing<'a> = BoxFuture<'a, Result<Option<Instance>>>;

impl Node {
    /// What must be awaited before this service is fetched, if anything.
    pub(crate) fn prepare<'a>(&'a self, scope: InScope<'a>) -> Result<Option<Preparing<'a>>> {
        self.check_scope(scope)?;
        let scope = self.own_scope(scope);
        if self.lifetime == Lifetime::Transient {
            return Ok(self.awaits.then(|| Box::pin(self.build_transient(scope)) as _));
        }
        let (cell, claim) = self.reserve(scope)?;
        match claim.or_else(|| cell.try_claim()) {
            Some(Claim::Built(_)) => Ok(None),
            Some(Claim::Vacant(vacancy)) if !self.awaits => self.fill(vacancy, scope).map(|_| None),
            claim => Ok(Some(Box::pin(self.build_when_free(cell, claim, scope)))),
        }
    }

    async fn build_transient(&self, scope: InScope<'_>) -> Result<Option<Instance>> {
        self.transient_frame().run_async(self.observe(pin!(self.make_async(scope)))).await.map(Some)
    }

    async fn build_when_free<'a>(
        &self,
        cell: &'a Cell<Instance>,
        claim: Option<Claim<'a, Instance>>,
        scope: InScope<'_>,
    ) -> Result<Option<Instance>> {
        let subject = self.ty.subject();
        let claim = match claim {
            Some(claim) => claim,
            None => cell.claim_async(subject).await?,
        };
        let Claim::Vacant(vacancy) = claim else { return Ok(None) };
        self.admit(scope)?;
        if matches!(self.source, Source::Async(_)) {
            vacancy.pass.suspend();
        }
        let instance = vacancy
            .pass
            .run_async(Some(subject), self.observe(pin!(self.make_async(scope))))
            .await?;
        self.keep(vacancy, &instance, scope);
        Ok(None)
    }

    async fn make_async(&self, scope: InScope<'_>) -> Result<Instance> {
        let prepared = self.prepare_dependencies(scope).await?;
        match &self.source {
            Source::Async(factory) => Context::with_prepared(scope, prepared, factory)?.await,
            _ => Context::with_prepared(scope, prepared, |context| self.make(context)),
        }
    }

    pub(super) async fn prepare_dependencies(&self, scope: InScope<'_>) -> Result<Prepared> {
        let mut prepared = Prepared::new();
        for dependency in self.awaited.iter().filter(|dependency| !dependency.is_absent(scope)) {
            if let Some(preparing) = dependency.prepare(scope)? {
                prepared.extend(preparing.await?.map(|instance| (dependency.service.id, instance)));
            }
        }
        Ok(prepared)
    }

    /// Gives an async construction its span, and its errors their path.
    pub(super) fn observe<R>(
        &self,
        mut make: impl Future<Output = Result<R>> + Unpin,
    ) -> impl Future<Output = Result<R>> + Unpin {
        let span = self.span();
        poll_fn(move |context| {
            let _span = span.enter();
            Pin::new(&mut make).poll(context).map_err(|error| error.within(&self.service))
        })
    }
}
