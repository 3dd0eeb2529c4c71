use std::future::poll_fn;
use std::mem::{ManuallyDrop, replace, take};
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use futures_util::FutureExt;

use super::hooks::{Outcome, needs_async};
use super::ledger::{Failures, Ledger, Owed, Running, warn_unstopped};
use super::{Hooks, Instance, Panics, State, shelter};
use crate::construct::{Cell, Gate, ties};
use crate::error::{Error, Result};
use crate::model::{Stage, Subject};
use crate::sync::{Mutex, MutexGuard, lock};

/// How far a container or a scope has come, and which hooks it has yet to run.
pub(crate) struct Lifecycle {
    pub state: State,
    /// Held by whoever is running hooks, so that they run one at a time.
    turn: Gate,
    /// Untouched unless [`State::HOOKED`] is set, so `Drop` looks at it only then.
    ledger: ManuallyDrop<Mutex<Ledger>>,
}

/// Whether the caller can await. The `_sync` calls run the same futures as their async twins.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pace {
    Async,
    /// It may block the thread, and fails with `NeedsAsync` where it would have to await.
    Sync,
}

impl Pace {
    /// Runs a future that was made with [`Pace::Sync`], and so never waits to be woken.
    pub(crate) fn finish<T>(future: impl Future<Output = T>) -> T {
        let (mut future, mut context) = (pin!(future), Context::from_waker(Waker::noop()));
        loop {
            if let Poll::Ready(output) = future.as_mut().poll(&mut context) {
                return output;
            }
        }
    }
}

/// A construction under way whose result will have hooks, and what it builds.
pub(crate) type Building<'a> = (&'a Cell<Instance>, &'static Subject);

/// Cancels a tied hook when the call that drives it is dropped.
struct Driver<'a>(&'a Lifecycle);

impl Drop for Driver<'_> {
    fn drop(&mut self) {
        let mut ledger = self.0.ledger();
        // A future is missing if polling it has panicked, which only an `on_start` lets through.
        let is_lost = |running: &&mut Running| running.is_tied || running.future.is_none();
        let Some(running) = ledger.running().filter(is_lost) else { return };
        let future = running.future.take();
        let error = (running.stage != Stage::Start).then(|| running.hooks.cancelled(running.stage));
        ledger.settle(Outcome { error, panic: None });
        drop(ledger);
        drop(future);
    }
}

impl Lifecycle {
    pub(crate) const fn new() -> Self {
        let ledger = ManuallyDrop::new(Mutex::new(Ledger::new()));
        Self { state: State::new(), turn: Gate::open(), ledger }
    }

    #[inline(never)]
    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.state.set(State::HOOKED);
        lock(&self.ledger)
    }

    /// Records that `instance` was built, and so must be stopped.
    pub(crate) fn owe(&self, hooks: &Arc<Hooks>, instance: &Instance) {
        self.ledger().owe(hooks, instance);
    }

    /// Runs the `on_start` hooks of `instance`, unless they have run or a shutdown has begun.
    pub(crate) async fn start(
        &self,
        hooks: &Arc<Hooks>,
        instance: &Instance,
        owner: &'static Subject,
        pace: Pace,
    ) -> Result<()> {
        if hooks.next_start()?.is_none() {
            return Ok(());
        }
        let work = async {
            // An interrupted hook comes first, and may be the very one that is next.
            while !self.state.has(State::STOPPING) {
                if self.ledger().running().is_none() {
                    let Some(position) = hooks.next_start()? else { break };
                    let (hooks, instance) = (Arc::clone(hooks), Arc::clone(instance));
                    self.begin(Owed { hooks, instance, stage: Stage::Start, position }, pace)?;
                }
                self.finish_running(pace).await?;
            }
            Ok(())
        };
        self.in_turn(&[], owner, pace, work).await
    }

    /// Runs a scope's `on_success` hooks, unless it began to close before it began to complete.
    pub(crate) async fn succeed(
        &self,
        building: &[Building<'_>],
        owner: &'static Subject,
    ) -> Result<()> {
        if self.state.has(State::COMPLETING) {
            let work = self.run_stage(Stage::Success, Pace::Async);
            self.in_turn(building, owner, Pace::Async, work).await?;
        } else {
            self.in_turn(building, owner, Pace::Async, async { Ok(()) }).await?;
            self.ledger().skip_success();
        }
        let mut ledger = self.ledger();
        let progress = ledger.progress();
        progress.is_verdict_news = false;
        progress.verdict.clone().map_or(Ok(()), Err)
    }

    /// Runs the container's `on_stopping` hooks. With none to run, it does not wait for its turn.
    pub(crate) async fn announce_stop(&self, owner: &'static Subject, pace: Pace) -> Result<()> {
        let has_work = {
            let mut ledger = self.ledger();
            let is_owed = ledger.owed().any(|owed| owed.stage == Stage::Stopping);
            let progress = ledger.progress();
            progress.is_announcing |= is_owed;
            progress.is_announcing
        };
        if !has_work {
            return Ok(());
        }
        let work = async {
            self.run_stage(Stage::Stopping, pace).await?;
            self.ledger().progress().is_announcing = false;
            Ok(())
        };
        self.in_turn(&[], owner, pace, work).await
    }

    /// Runs the `on_stop` hooks that are owed, consumers first. Set [`State::CLOSED`] first.
    ///
    /// An error means that it could not finish. What the hooks did wrong is in
    /// [`take_failures`](Self::take_failures).
    pub(crate) async fn stop(
        &self,
        building: &[Building<'_>],
        owner: &'static Subject,
        pace: Pace,
    ) -> Result<()> {
        let work = async {
            self.ledger().skip_success();
            // A singleton that was first built during the shutdown still owes its `on_stopping`.
            self.run_stage(Stage::Stopping, pace).await?;
            self.run_stage(Stage::Stop, pace).await?;
            self.ledger().finish();
            Ok(())
        };
        self.in_turn(building, owner, pace, work).await
    }

    /// What went wrong in the hooks since this was last asked.
    pub(crate) fn take_failures(&self) -> Failures {
        if !self.state.has(State::HOOKED) {
            return Failures::default();
        }
        let mut ledger = self.ledger();
        let progress = ledger.progress();
        let mut failures = take(&mut progress.failures);
        if take(&mut progress.is_verdict_news) {
            failures.errors.splice(..0, progress.verdict.clone());
        }
        failures
    }

    /// Keeps the failures of something that this owner has closed, to report them with its own.
    pub(crate) fn adopt(&self, failures: Failures) {
        let Failures { errors, panics } = failures;
        if !errors.is_empty() || panics.is_any() {
            let mut ledger = self.ledger();
            let own = &mut ledger.progress().failures;
            own.errors.extend(errors);
            own.panics.absorb(panics);
        }
    }

    /// Waits for the constructions in `building` and for the turn, and then does `work`.
    async fn in_turn(
        &self,
        building: &[Building<'_>],
        owner: &'static Subject,
        pace: Pace,
        work: impl Future<Output = Result<()>>,
    ) -> Result<()> {
        for &(cell, subject) in building {
            match pace {
                Pace::Async => cell.claim_async(subject).await?,
                Pace::Sync => cell.claim(subject)?,
            };
        }
        let turn = match pace {
            Pace::Async => self.turn.pass_async(owner).await?,
            Pace::Sync => self.turn.pass(owner)?,
        };
        // Pinned here, so that if this future is dropped, `work` is dropped before the turn passes on.
        turn.run_async(Some(owner), pin!(work)).await
    }

    /// Finishes an interrupted hook, and then runs those of `stage`. The caller holds the turn.
    async fn run_stage(&self, stage: Stage, pace: Pace) -> Result<()> {
        // An interrupted `on_start` is dropped: a shutdown must not finish starting a service.
        let is_start = |running: &mut Running| running.stage == Stage::Start;
        let interrupted = self.ledger().progress().running.take_if(is_start);
        drop(interrupted);
        loop {
            self.finish_running(pace).await?;
            let Some(owed) = self.ledger().next(stage) else { return Ok(()) };
            if owed.hooks.has_started() {
                self.begin(owed, pace)?;
            }
        }
    }

    /// Makes `owed` the running hook.
    fn begin(&self, owed: Owed, pace: Pace) -> Result<()> {
        if pace == Pace::Sync && owed.hooks.is_async(owed.stage, owed.position) {
            let error = needs_async(&owed.hooks, owed.stage);
            if owed.stage != Stage::Start {
                self.ledger().put_back(owed);
            }
            return Err(error);
        }
        let Owed { hooks, instance, stage, position } = owed;
        let future = Some(Arc::clone(&hooks).run(stage, position, instance).boxed());
        self.ledger().progress().running = Some(Running { hooks, stage, future, is_tied: false });
        if pace == Pace::Sync {
            // A sync hook ends within one poll.
            Pace::finish(self.finish_running(Pace::Async))?;
        }
        Ok(())
    }

    /// Drives the running hook, if there is one, to its end. The caller holds the turn.
    async fn finish_running(&self, pace: Pace) -> Result<()> {
        if let Some(running) = self.ledger().running().filter(|_| pace == Pace::Sync) {
            return Err(needs_async(&running.hooks, running.stage));
        }
        let _driver = Driver(self);
        poll_fn(|context| {
            let future = self.ledger().running().and_then(|running| running.future.take());
            let Some(mut future) = future else { return Poll::Ready(Ok(())) };
            let (poll, is_tied) =
                ties::watch(|| shelter::run_if(true, || future.as_mut().poll(context)));
            if let Poll::Ready(outcome) = poll {
                self.ledger().settle(outcome);
                return Poll::Ready(Ok(()));
            }
            if let Some(running) = self.ledger().running() {
                (running.future, running.is_tied) = (Some(future), running.is_tied || is_tied);
            }
            Poll::Pending
        })
        .await
    }

    /// The error of a `_sync` call, if stopping would have to run or to wait for an async hook.
    pub(crate) fn async_work(&self) -> Option<Error> {
        if !self.state.has(State::HOOKED) {
            return None;
        }
        let mut ledger = self.ledger();
        // An interrupted `on_start` is dropped, but one that is still awaited holds the turn.
        let counts = |running: &&mut Running| {
            self.turn.is_suspended() || (running.stage != Stage::Start && running.future.is_some())
        };
        if let Some(running) = ledger.running().filter(counts) {
            return Some(needs_async(&running.hooks, running.stage));
        }
        let is_async = |Owed { hooks, stage, position, .. }: &&Owed| {
            *stage != Stage::Success && hooks.has_started() && hooks.is_async(*stage, *position)
        };
        ledger.owed().find(is_async).map(|owed| needs_async(&owed.hooks, owed.stage))
    }

    /// Whether a closed owner is still running its hooks, and has not come to this instance yet.
    pub(crate) fn is_unstopped(&self, order: u64, hooks: Option<&Arc<Hooks>>) -> bool {
        self.state.has(State::CLOSED)
            && self.state.has(State::HOOKED)
            && self.ledger().is_unstopped(order, hooks)
    }

    /// For an owner that is gone: runs the sync `on_stop` hooks, and logs the ones that are lost.
    #[cold]
    pub(crate) fn abandon(&self, panics: &mut Panics) {
        let mut lost = Vec::new();
        let running = self.ledger().progress().running.take();
        if let Some(Running { hooks, stage, future, .. }) = running {
            lost.extend((stage != Stage::Start).then_some(hooks));
            panics.drop(future);
        }
        self.ledger().skip_success();
        for stage in [Stage::Stopping, Stage::Stop] {
            while let Some(Owed { hooks, instance, position, .. }) = self.next(stage) {
                if !hooks.has_started() {
                    panics.drop(instance);
                } else if hooks.is_async(stage, position) {
                    lost.push(hooks);
                    panics.drop(instance);
                } else if let Some(panic) = Pace::finish(hooks.run(stage, position, instance)).panic
                {
                    panics.keep(panic);
                }
            }
        }
        warn_unstopped(&lost);
        self.ledger().finish();
    }

    /// Gives up the hooks of a singleton that was built after its container was dropped.
    #[cold]
    pub(crate) fn forfeit(&self) {
        let owed = self.ledger().clear();
        let lost = owed.into_iter().map(|owed| owed.hooks).filter(|hooks| hooks.has_started());
        warn_unstopped(&lost.collect::<Vec<_>>());
    }

    #[cold]
    fn drop_ledger(&mut self) {
        let mut panics = Panics::default();
        self.abandon(&mut panics);
        panics.drop(replace(&mut *self.ledger, Mutex::new(Ledger::new())));
        panics.resume();
    }

    fn next(&self, stage: Stage) -> Option<Owed> {
        self.ledger().next(stage)
    }
}

/// A construction that was under way when the last handle went may have left hooks behind.
impl Drop for Lifecycle {
    #[inline]
    fn drop(&mut self) {
        if self.state.has(State::HOOKED) {
            self.drop_ledger();
        }
    }
}
