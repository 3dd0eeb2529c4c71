//! Completes and closes a scope, and closes the scopes inside it first.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};

use super::ScopeState;
use crate::error::{Error, ErrorKind, Result};
use crate::stop::{Building, Closing, Completing, Failures, Pace, State};

impl ScopeState {
    /// Runs the `on_success` hooks, unless the scope was abandoned, and leaves it open.
    ///
    /// It fails, now and on every later call, if one of them fails or a close has skipped one.
    pub(crate) async fn succeed(&self) -> Result<()> {
        match self.state().begin_completing() {
            Completing::Nothing => Ok(()),
            Completing::Commit => self.lifecycle.succeed(&self.building()).await,
        }
    }

    pub(crate) async fn close(&self, pace: Pace<'_>) -> Result<()> {
        if self.begin_closing() == Closing::Nothing {
            return Ok(());
        }
        self.finish_closing(pace).await?;
        self.lifecycle.take_failures().into_result()
    }

    /// Closes this scope, and those inside it, to further use. Returns what is left to do.
    #[inline]
    pub(crate) fn begin_closing(&self) -> Closing {
        match self.unshare(State::begin_closing) {
            Closing::Cleanup => self.begin_cleanup(),
            left => left,
        }
    }

    /// Does the part of the cleanup that needs no waiting, which for many scopes is all of it.
    fn begin_cleanup(&self) -> Closing {
        self.wake_retirers();
        if self.state().is_sealed() {
            return Closing::Cleanup;
        }
        let (mut has_work, mut failures) = (false, Failures::default());
        for child in self.seal().into_iter().rev() {
            has_work |= child.begin_closing() != Closing::Nothing;
            failures.panics.drop(child);
        }
        if !has_work && !self.state().finish_closing() {
            self.leave_parent(&mut failures.panics);
        }
        self.lifecycle.adopt(failures);
        if has_work || self.state().may_have_hooks() { Closing::Cleanup } else { Closing::Nothing }
    }

    /// Closes it, or finishes what another closer has begun. An error means that it could not.
    /// What its hooks did wrong stays in its ledger, for the caller to take.
    pub(crate) async fn finish_closing(&self, pace: Pace<'_>) -> Result<()> {
        let mut failures = Failures::default();
        loop {
            match self.begin_closing() {
                Closing::Nothing => return Ok(()),
                Closing::Commit => self.lifecycle.finish_commit(&self.building(), pace).await?,
                Closing::Drop => {
                    let end = async {
                        self.end_or_stay(&mut failures.panics);
                        Ok(())
                    };
                    self.lifecycle.in_turn(&[], pace, end).await?;
                    if self.state().was_dropped() {
                        break;
                    }
                }
                Closing::Cleanup => {
                    self.close_children(pace).await?;
                    if self.state().finish_closing() {
                        self.lifecycle.stop(&self.building(), pace).await?;
                    }
                    break self.leave_parent(&mut failures.panics);
                }
            }
        }
        self.lifecycle.adopt(failures);
        Ok(())
    }

    /// Closes every scope inside this one, which must have begun to close.
    ///
    /// Their hooks may still use the services of this one. What goes wrong in those hooks joins the
    /// failures of this one.
    ///
    /// Closing siblings in turn could hang, since one may be waiting for what another holds, such
    /// as the last connection of a pool.
    pub(crate) async fn close_children(&self, pace: Pace<'_>) -> Result<()> {
        let children = self.seal();
        if children.is_empty() {
            return Ok(());
        }
        // None of them may take on more work while the hooks of another run.
        for child in &children {
            child.begin_closing();
        }
        let closing: FuturesUnordered<_> =
            children.into_iter().rev().map(|child| self.close_child(child, pace)).collect();
        closing.fold(Ok(()), |outcome, closed| std::future::ready(outcome.and(closed))).await
    }

    fn close_child<'a>(&'a self, child: Arc<Self>, pace: Pace<'a>) -> BoxFuture<'a, Result<()>> {
        async move {
            child.finish_closing(pace).await?;
            self.take_over(child);
            Ok(())
        }
        .boxed()
    }

    /// Makes the failures of a closed `child` its own, and lets go of that child.
    pub(super) fn take_over(&self, child: Arc<Self>) {
        let mut failures = child.lifecycle.take_failures();
        failures.panics.drop(child);
        self.lifecycle.adopt(failures);
    }

    /// The error of a `_sync` call, if closing this scope and those inside it would have to await.
    pub(crate) fn async_work(&self) -> Option<Error> {
        if self.state().was_dropped() {
            return None;
        }
        let building = || {
            self.building().iter().any(|(cell, _)| cell.is_suspended()).then(|| {
                let headline = "a service with hooks is being built by an async task";
                Error::new(ErrorKind::NeedsAsync, headline)
                    .help("await `close()` or `shutdown()`, which wait for it")
            })
        };
        let inside = || self.children().iter().find_map(|child| child.async_work());
        self.lifecycle.async_work().or_else(building).or_else(inside)
    }

    fn building(&self) -> Vec<Building<'_>> {
        let cells = self.slots.being_built_with_hooks().into_iter();
        cells.map(|cell| (cell, self.lifecycle.subject())).collect()
    }
}
