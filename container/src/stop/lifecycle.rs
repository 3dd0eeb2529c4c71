use std::future::poll_fn;
use std::mem::{ManuallyDrop, replace, take};
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::hooks::Work;
use super::ledger::{Ledger, Owed, Running, warn_unstopped};
use super::{Failures, Hooks, Instance, Pace, Panics, State};
use crate::construct::{Cell, Gate, ties, weigh};
use crate::error::{Error, Result};
use crate::model::{Stage, Subject};
use crate::sync::{Mutex, MutexGuard, lock};

/// How far a container or a scope has come, and which hooks it has yet to run.
pub(crate) struct Lifecycle {
    pub state: State,
    /// Held by whoever is running hooks, so that they run one at a time.
    turn: Gate,
    /// Untouched unless the state says that there may be hooks, so `Drop` looks at it only then.
    ledger: ManuallyDrop<Mutex<Ledger>>,
}

/// A construction under way whose result will have hooks, and what it builds.
pub(crate) type Building<'a> = (&'a Cell<Instance>, &'static Subject);

/// The ledger.
impl Lifecycle {
    pub(crate) const fn new() -> Self {
        let ledger = ManuallyDrop::new(Mutex::new(Ledger::new()));
        Self { state: State::new(), turn: Gate::open(), ledger }
    }

    #[inline(never)]
    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.state.note_hooks();
        lock(&self.ledger)
    }

    /// Records that `instance` was built, and so must be stopped.
    pub(crate) fn owe(&self, hooks: &Arc<Hooks>, instance: &Instance) {
        self.ledger().owe_hooks(hooks, instance);
    }

    /// Owes the tasks of `instance` their turn to stop, and returns the futures that run them.
    pub(crate) fn owe_tasks(
        &self,
        hooks: &Arc<Hooks>,
        instance: &Instance,
    ) -> Vec<BoxFuture<'static, Failures>> {
        let owe = |task| {
            let (hooks, task) = (Arc::clone(hooks), Arc::new(task));
            self.ledger().owe(&hooks, Stage::Task, Work::Stop(Arc::clone(&task)));
            async move { hooks.observe(Stage::Task, task.run().map(Some)).await }.boxed()
        };
        hooks.tasks(instance).map(owe).collect()
    }

    /// Lets go of the tasks that have not had their turn.
    pub(crate) fn drop_tasks(&self) {
        let tasks = self.ledger().remove(|owed| owed.stage == Stage::Task);
        let mut panics = Panics::default();
        tasks.into_iter().for_each(|task| panics.drop(task));
        panics.resume();
    }

    /// Makes the scope's success depend on `condition`, just before its commit and just after,
    /// unless it has one with that `id` already.
    pub(crate) fn succeed_only_if(
        &self,
        id: usize,
        condition: impl Fn() -> Result<()> + Send + Sync + 'static,
    ) {
        self.ledger().progress().conditions.entry(id).or_insert_with(|| Box::new(condition));
    }

    /// Whether the commit of a service with those `hooks`, or of any service, is still to come.
    pub(crate) fn owes_commit(&self, hooks: Option<&Arc<Hooks>>) -> bool {
        let is_meant = |owed: &Owed| match (hooks, &owed.work) {
            (None, _) => owed.stage.needs_commit() && !self.state.is_settled(),
            (Some(hooks), Work::Hook { position: 0, .. }) => {
                let has_commit = hooks.count(Stage::Success) > 0;
                let first = if has_commit { Stage::Success } else { Stage::AfterSuccess };
                owed.stage == first && Arc::ptr_eq(hooks, &owed.hooks)
            }
            _ => false,
        };
        self.state.may_commit() && self.ledger().owed().any(is_meant)
    }

    /// What went wrong in the hooks since this was last asked.
    pub(crate) fn take_failures(&self) -> Failures {
        if !self.state.may_have_hooks() {
            return Failures::default();
        }
        let mut ledger = self.ledger();
        let mut failures = take(&mut ledger.progress().failures);
        failures.errors.splice(..0, ledger.take_news());
        failures
    }

    /// Keeps the failures of something that this owner has closed, to report them with its own.
    pub(crate) fn adopt(&self, failures: Failures) {
        if !failures.is_empty() {
            self.ledger().progress().failures.absorb(failures);
        }
    }

    /// The error of a `_sync` call, if stopping would have to run or to wait for an async hook.
    pub(crate) fn async_work(&self) -> Option<Error> {
        if !self.state.may_have_hooks() {
            return None;
        }
        let mut ledger = self.ledger();
        // An interrupted `on_start` is dropped, but one that is still awaited holds the turn.
        let counts = |running: &&mut Running| {
            running.is_async && (running.stage != Stage::Start || self.turn.is_suspended())
        };
        if let Some(running) = ledger.running().filter(counts) {
            return Some(running.hooks.needs_async(running.stage));
        }
        let commits = self.state.is_committing() || self.state.is_settled();
        let will_run = |owed: &&Owed| (commits || !owed.stage.needs_commit()) && owed.is_async();
        ledger.owed().filter(will_run).max().map(|owed| owed.hooks.needs_async(owed.stage))
    }

    /// Whether a closed owner is still running its hooks, and has not come to this instance yet.
    pub(crate) fn is_unstopped(&self, order: u64, hooks: Option<&Arc<Hooks>>) -> bool {
        self.state.is_closed(|| false)
            && self.state.may_have_hooks()
            && self.ledger().is_unstopped(order, hooks)
    }
}

/// The stages. An error from one of these means that it could not finish, unless it says otherwise.
/// What the hooks did wrong is in [`take_failures`](Self::take_failures).
impl Lifecycle {
    /// Runs the `on_start` hooks of `instance`, unless they have run or a shutdown has begun. It
    /// fails, now and on every later call, if one of them does.
    pub(crate) async fn start(
        &self,
        hooks: &Arc<Hooks>,
        instance: &Instance,
        pace: Pace<'_>,
    ) -> Result<()> {
        if hooks.next_start()?.is_none() {
            return Ok(());
        }
        let work = async {
            // An interrupted hook comes first, and may be the very one that is next.
            while !self.state.is_stopping() {
                if self.ledger().running().is_none() {
                    let Some(position) = hooks.next_start()? else { break };
                    let work = Work::Hook { position, instance: Arc::clone(instance) };
                    if pace.is_sync() && hooks.is_async(Stage::Start, &work) {
                        return Err(hooks.needs_async(Stage::Start));
                    }
                    self.begin(Arc::clone(hooks), Stage::Start, work, pace);
                }
                self.finish_running(pace).await?;
                // The shutdown that follows may be another container's, so it cannot pass this on.
                let panics = take(&mut self.ledger().progress().failures.panics);
                panics.resume();
            }
            Ok(())
        };
        self.in_turn(&[], pace, work).await
    }

    /// Finishes a scope's commit. It fails, now and on every later call, unless that was whole.
    pub(crate) async fn succeed(&self, building: &[Building<'_>]) -> Result<()> {
        let pace = Pace::Async(None);
        let work = async {
            self.commit(pace).await?;
            let mut ledger = self.ledger();
            ledger.take_news();
            ledger.verdict()
        };
        self.in_turn(building, pace, work).await
    }

    /// Finishes a scope's commit for a closer, which must not leave half of one behind.
    pub(crate) async fn finish_commit(
        &self,
        building: &[Building<'_>],
        pace: Pace<'_>,
    ) -> Result<()> {
        self.in_turn(building, pace, self.commit(pace)).await
    }

    /// Runs the container's tasks to their end, and its `on_stopping` hooks. With none to run, it
    /// does not wait for its turn.
    pub(crate) async fn announce_stop(&self, pace: Pace<'_>) -> Result<()> {
        let has_work = {
            let mut ledger = self.ledger();
            let is_owed = ledger.peek(Stage::Stopping).is_some();
            let progress = ledger.progress();
            progress.is_announcing |= is_owed;
            progress.is_announcing
        };
        if !has_work {
            return Ok(());
        }
        let work = async {
            self.run_through(Stage::Stopping, pace).await?;
            self.ledger().progress().is_announcing = false;
            Ok(())
        };
        self.in_turn(&[], pace, work).await
    }

    /// Runs all the hooks that are still owed. The owner must be closed.
    pub(crate) async fn stop(&self, building: &[Building<'_>], pace: Pace<'_>) -> Result<()> {
        let work = async {
            self.commit(pace).await?;
            self.run_through(Stage::Stop, pace).await?;
            self.ledger().finish();
            Ok(())
        };
        self.in_turn(building, pace, work).await
    }

    /// Runs the rest of a commit that has begun. Unless the commit is whole, this gives up the
    /// hooks that depend on it. The caller holds the turn.
    async fn commit(&self, pace: Pace<'_>) -> Result<()> {
        if self.state.is_committing() {
            self.ledger().check_conditions();
            self.run_through(Stage::Success, pace).await?;
            self.ledger().check_conditions();
            self.state.settle_commit();
        }
        self.skip_unless_committed();
        Ok(())
    }

    fn skip_unless_committed(&self) {
        let mut ledger = self.ledger();
        if !self.state.is_settled() || ledger.verdict().is_err() {
            ledger.skip_commit();
        }
    }
}

/// Running hooks, one at a time.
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
    async fn run_through(&self, last: Stage, pace: Pace<'_>) -> Result<()> {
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

    fn next(&self, last: Stage, pace: Pace<'_>) -> Result<Option<Owed>> {
        let mut ledger = self.ledger();
        match ledger.peek(last) {
            Some(owed) if pace.is_sync() && owed.is_async() => {
                Err(owed.hooks.needs_async(owed.stage))
            }
            _ => Ok(ledger.next(last)),
        }
    }

    /// Makes `work` the running hook. A commit gets no timer, since half of one is the worst outcome.
    fn begin(&self, hooks: Arc<Hooks>, stage: Stage, work: Work, pace: Pace<'_>) {
        let is_async = hooks.is_async(stage, &work);
        let timer = pace.timer().filter(|_| stage != Stage::Success).cloned();
        let future = Some(Arc::clone(&hooks).run(stage, work, timer).boxed());
        // A task belongs to the future of `run_until`, and never outlives that.
        let is_tied = stage == Stage::Task;
        self.ledger().progress().running =
            Some(Running { hooks, stage, is_async, future, is_tied });
    }

    /// Drives the running hook, if there is one, to its end.
    async fn finish_running(&self, pace: Pace<'_>) -> Result<()> {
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

/// Ending without an executor, for an owner that has been dropped.
impl Lifecycle {
    /// Does `work` in turn, so that a closer can wait for it. Nothing can make a drop fail, so if
    /// the turn cannot be had, it does the work all the same.
    pub(crate) fn in_turn_or_anyway(&self, work: impl FnOnce()) {
        let turn = self.turn.pass(self.subject());
        let _frame = turn.as_ref().map(|turn| turn.frame(None).try_push());
        work();
    }

    /// Runs the sync `on_stop` hooks, and logs the hooks that are lost.
    #[cold]
    pub(crate) fn stop_on_drop(&self, panics: &mut Panics) {
        let running = self.ledger().progress().running.take();
        let interrupted = |stages: &[Stage]| {
            running.as_ref().filter(|it| stages.contains(&it.stage)).map(|it| &it.hooks)
        };
        if self.state.is_committing() {
            let error =
                self.ledger().cut_commit_short(interrupted(&[Stage::Success]).map(|it| &**it));
            error.inspect(|error| tracing::error!(%error, "a commit was cut short"));
            self.state.settle_commit();
        }
        self.skip_unless_committed();

        let stops = [Stage::AfterSuccess, Stage::Stopping, Stage::Stop];
        let mut lost = Vec::from_iter(interrupted(&stops).cloned());
        panics.drop(running);
        while let Ok(Some(owed)) = self.next(Stage::Stop, Pace::Async(None)) {
            if owed.hooks.has_started() && !owed.is_async() {
                panics.absorb(Pace::finish(owed.hooks.run(owed.stage, owed.work, None)).panics);
            } else {
                lost.push(owed.hooks);
                panics.drop(owed.work);
            }
        }
        warn_unstopped(lost);
        self.ledger().finish();
    }

    /// Gives up the hooks of a singleton that was built after its container was dropped.
    #[cold]
    pub(crate) fn forfeit(&self) {
        let owed = self.ledger().remove(|_| true);
        warn_unstopped(owed.into_iter().map(|owed| owed.hooks).collect());
    }

    #[cold]
    fn drop_ledger(&mut self) {
        let mut panics = Panics::default();
        self.stop_on_drop(&mut panics);
        panics.drop(replace(&mut *self.ledger, Mutex::new(Ledger::new())));
        panics.resume();
    }
}

/// A construction that was under way when the last handle went may have left hooks behind.
impl Drop for Lifecycle {
    #[inline]
    fn drop(&mut self) {
        if self.state.may_have_hooks() {
            self.drop_ledger();
        }
    }
}
