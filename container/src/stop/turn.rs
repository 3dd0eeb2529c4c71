//! Runs an owner's hooks one at a time, for whichever caller holds the turn.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

use futures_util::FutureExt;

use super::hooks::Work;
use super::ledger::{Owed, Running};
use super::{Building, Hooks, Lifecycle, Pace};
use crate::construct::{ties, weigh};
use crate::error::Result;
use crate::model::{Stage, Subject};

impl Lifecycle {
    /// How errors name the owner, when its hooks are waited for.
    pub(crate) fn subject(&self) -> &'static Subject {
        struct Container;
        struct Scope;
        const SUBJECTS: &[Subject; 2] =
            &[Subject::new::<Scope>(None), Subject::new::<Container>(None)];
        &SUBJECTS[usize::from(self.state.is_root())]
    }

    /// Waits for the constructions in `building` and for the turn, and then does `work`.
    pub(crate) async fn in_turn(
        &self,
        building: &[Building<'_>],
        pace: Pace<'_>,
        work: impl Future<Output = Result<()>>,
    ) -> Result<()> {
        for &(cell, subject) in building {
            if pace.is_sync() {
                cell.claim(subject)?
            } else {
                cell.claim_async(subject).await?
            };
        }
        let turn = pace.pass(&self.turn, self.subject()).await?;
        // Pinned here, so that if this future is dropped, `work` is dropped before the turn passes on.
        weigh(turn.run_in_steps(self.subject(), pin!(work))).await
    }

    /// Finishes an interrupted hook, and then runs those that are owed up to the stage `last`.
    pub(super) async fn run_through(&self, last: Stage, pace: Pace<'_>) -> Result<()> {
        // An interrupted `on_start` is dropped: a shutdown must not finish starting a service.
        let is_start = |running: &mut Running| running.stage == Stage::Start;
        let interrupted = self.ledger().progress().running.take_if(is_start);
        drop(interrupted);
        loop {
            self.finish_running(pace).await?;
            let Some(Owed { hooks, stage, work, .. }) = self.next(last, pace)? else {
                return Ok(());
            };
            if hooks.has_started() {
                self.begin(hooks, stage, work, pace);
            }
        }
    }

    pub(super) fn next(&self, last: Stage, pace: Pace<'_>) -> Result<Option<Owed>> {
        let mut ledger = self.ledger();
        match ledger.peek(last) {
            Some(owed) if pace.is_sync() && owed.is_async() => {
                Err(owed.hooks.needs_async(owed.stage))
            }
            _ => Ok(ledger.next(last)),
        }
    }

    /// Makes `work` the running hook. A commit gets no timer, since half of one is the worst outcome.
    pub(super) fn begin(&self, hooks: Arc<Hooks>, stage: Stage, work: Work, pace: Pace<'_>) {
        let is_async = hooks.is_async(stage, &work);
        let timer = pace.timer().filter(|_| stage != Stage::Success).cloned();
        let future = Some(Arc::clone(&hooks).run(stage, work, timer).boxed());
        // A task belongs to the future of `run_until`, and never outlives that.
        let is_tied = stage == Stage::Task;
        self.ledger().progress().running =
            Some(Running { hooks, stage, is_async, future, is_tied });
    }

    /// Drives the running hook, if there is one, to its end.
    pub(super) async fn finish_running(&self, pace: Pace<'_>) -> Result<()> {
        if let Some(running) = self.ledger().running().filter(|it| it.is_async && pace.is_sync()) {
            return Err(running.hooks.needs_async(running.stage));
        }
        let _driver = Driver(self);
        poll_fn(|context| {
            let future = self.ledger().running().and_then(|running| running.future.take());
            let Some(mut future) = future else { return Poll::Ready(Ok(())) };
            let (poll, is_tied) = ties::watch(|| future.as_mut().poll(context));
            if let Poll::Ready(failures) = poll {
                self.ledger().settle(failures);
                return Poll::Ready(Ok(()));
            }
            if let Some(running) = self.ledger().running() {
                (running.future, running.is_tied) = (Some(future), running.is_tied || is_tied);
            }
            Poll::Pending
        })
        .await
    }
}

/// Cancels a tied hook when the call that drives it is dropped.
struct Driver<'a>(&'a Lifecycle);

impl Drop for Driver<'_> {
    fn drop(&mut self) {
        let mut ledger = self.0.ledger();
        // A future is missing if polling it has panicked.
        let is_lost = |running: &&mut Running| running.is_tied || running.future.is_none();
        let Some(running) = ledger.running().filter(is_lost) else { return };
        let future = running.future.take();
        if matches!(running.stage, Stage::Start | Stage::Task) {
            ledger.progress().running = None;
        } else {
            let error = running.hooks.cancelled(running.stage);
            ledger.settle(error.into());
        }
        drop(ledger);
        drop(future);
    }
}
