//! The async side of a node: it does all the waiting ahead, so that the fetch itself is sync.
//!
//! A future that waits while it holds a gate turns sync callers away with `NeedsAsync`. So it takes
//! a service's gate as late as it can, once all that is left to await is really its own to build.
//!
//! Each level of a chain is one box. That keeps the futures small, which a debug build copies
//! onto the stack at every level.

use std::future::poll_fn;
use std::pin::{Pin, pin};

use futures_util::future::BoxFuture;

use super::context::Prepared;
use super::{Context, InScope, Instance, Linked, Node, Reach};
use crate::construct::{Cell, Claim, log_panic};
use crate::error::Result;
use crate::model::{Amount, Timing};
use crate::stop::{Building, Timer, race, shelter};

/// Yields the instance of an async transient, which nothing else would keep.
type Preparing<'a> = BoxFuture<'a, Result<Option<Instance>>>;

impl Node {
    /// What must be awaited before this service is fetched, if anything.
    pub(crate) fn prepare<'a>(&'a self, scope: InScope<'a>) -> Result<Option<Preparing<'a>>> {
        self.prepare_within(scope, None)
    }

    /// As [`prepare`](Self::prepare), with a `timer` to race against each async factory.
    pub(crate) fn prepare_within<'a>(
        &'a self,
        scope: InScope<'a>,
        timer: Option<&'a Timer>,
    ) -> Result<Option<Preparing<'a>>> {
        let home = self.home(scope)?;
        if self.is_transient() {
            return Ok(self.awaits.then(|| Box::pin(self.build_transient(home, timer)) as _));
        }
        let (cell, claim) = self.reserve(home);
        match claim.or_else(|| cell.try_claim()) {
            Some(Claim::Built(_)) => Ok(None),
            Some(Claim::Vacant(vacancy)) if !self.awaits => self.fill(vacancy, home).map(|_| None),
            None if !self.awaits => Ok(Some(Box::pin(self.fill_when_free(cell, home)))),
            _ => Ok(Some(Box::pin(self.build_kept(cell, home, timer)))),
        }
    }

    async fn build_transient(
        &self,
        home: InScope<'_>,
        timer: Option<&Timer>,
    ) -> Result<Option<Instance>> {
        let making = pin!(self.make_async(home, timer));
        let instance = self.transient_frame().run_async(self.observe(making)).await?;
        self.check_open(home)?;
        Ok(Some(instance))
    }

    async fn fill_when_free(
        &self,
        cell: &Cell<Instance>,
        home: InScope<'_>,
    ) -> Result<Option<Instance>> {
        if let Claim::Vacant(vacancy) = cell.claim_async(self.subject()).await? {
            self.fill(vacancy, home)?;
        }
        Ok(None)
    }

    async fn build_kept(
        &self,
        cell: &Cell<Instance>,
        home: InScope<'_>,
        timer: Option<&Timer>,
    ) -> Result<Option<Instance>> {
        let (subject, span) = (self.subject(), self.span());
        {
            let ahead = pin!(self.prepare_ahead(home, timer));
            self.transient_frame().run_async(self.observe_in(&span, ahead)).await?;
        }
        let Claim::Vacant(vacancy) = cell.claim_async(subject).await? else { return Ok(None) };
        self.admit(&vacancy, home)?;
        if self.declaration.is_async {
            vacancy.pass.suspend();
        }
        let making = pin!(self.make_async(home, timer));
        let instance =
            vacancy.pass.run_async(Some(subject), self.observe_in(&span, making)).await?;
        self.keep(vacancy, &instance, home)?;
        Ok(None)
    }

    /// Awaits all that it can without the gate: racing callers must not each build a transient.
    async fn prepare_ahead(&self, home: InScope<'_>, timer: Option<&Timer>) -> Result<()> {
        for dependency in self.awaited(home) {
            if dependency.is_transient() {
                return self.wait_for_others(home).await;
            }
            if let Some(preparing) = dependency.prepare_within(home, timer)? {
                preparing.await?;
            }
        }
        Ok(())
    }

    /// Waits until nobody else is building what this service has to await.
    pub(super) async fn wait_for_others(&self, home: InScope<'_>) -> Result<()> {
        while let Some((cell, subject)) = self.being_built_by_others(home) {
            cell.claim_async(subject).await?;
        }
        Ok(())
    }

    fn being_built_by_others<'a>(&'a self, scope: InScope<'a>) -> Option<Building<'a>> {
        self.awaited(scope).find_map(|dependency| {
            let home = dependency.home(scope).ok()?;
            if dependency.is_transient() {
                return dependency.being_built_by_others(home);
            }
            let cell = dependency.cell(home).filter(|cell| cell.is_being_built())?;
            Some((cell, dependency.subject()))
        })
    }

    async fn make_async(&self, home: InScope<'_>, timer: Option<&Timer>) -> Result<Instance> {
        let prepared = self.prepare_dependencies(home, timer).await?;
        // Whoever closes the owner waits for a construction with hooks, and then stops it.
        if self.hooks.is_none() {
            self.check_open(home)?;
        }
        if !self.declaration.is_async {
            return Context::with_prepared(home, prepared, |context| self.make(context));
        }
        let begin = |context: Context<'_>| {
            self.with_factory(context, |factory| match factory {
                Linked::Async(factory) => factory.begin(context),
                _ => super::misfiled(),
            })
        };
        let making = Context::with_prepared(home, prepared, begin)?;
        let Some(timer) = timer else { return making.await };
        Box::pin(race(timer, making)).await.unwrap_or_else(|| Err(self.timed_out()))
    }

    pub(super) async fn prepare_dependencies(
        &self,
        home: InScope<'_>,
        timer: Option<&Timer>,
    ) -> Result<Prepared> {
        let mut prepared = Prepared::new();
        for dependency in self.awaited(home) {
            if let Some(preparing) = dependency.prepare_within(home, timer)? {
                prepared.extend(preparing.await?.map(|instance| (dependency.address(), instance)));
            }
        }
        Ok(prepared)
    }

    /// The eager dependencies that may have to be awaited, in order.
    pub(crate) fn awaited<'a>(&'a self, home: InScope<'a>) -> impl Iterator<Item = &'a Self> {
        self.wires.iter().filter_map(move |wire| {
            let (Reach::Owned(entry), true) = (&wire.reach, self.awaits) else { return None };
            let need = &self.declaration.needs[wire.need as usize];
            let is_skipped = need.amount == Amount::Optional && entry.node.profile.is_absent(home);
            (entry.node.awaits && need.timing == Timing::Eager && !is_skipped)
                .then_some(&*entry.node)
        })
    }

    /// Gives an async construction its span, and its errors their path.
    pub(super) fn observe<R>(
        &self,
        make: impl Future<Output = Result<R>> + Unpin,
    ) -> impl Future<Output = Result<R>> + Unpin {
        self.observe_in(self.span(), make)
    }

    fn observe_in<R>(
        &self,
        span: impl std::borrow::Borrow<tracing::Span> + Unpin,
        mut make: impl Future<Output = Result<R>> + Unpin,
    ) -> impl Future<Output = Result<R>> + Unpin {
        poll_fn(move |context| {
            let _span = span.borrow().enter();
            let poll = || log_panic(|| Pin::new(&mut make).poll(context));
            shelter::run_if(self.hooks.is_some(), poll).map_err(|error| self.interrupted_by(error))
        })
    }
}
