use std::mem::{ManuallyDrop, take};
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::hooks::Work;
use super::ledger::{Ledger, Owed, Running};
use super::{Failures, Hooks, Instance, Panics, State};
use crate::construct::{Cell, Gate};
use crate::error::{Error, Result};
use crate::model::{Stage, Subject};
use crate::sync::{Mutex, MutexGuard, lock};

/// How far a container or a scope has come, and which hooks it has yet to run.
pub(crate) struct Lifecycle {
    pub state: State,
    /// Held by whoever is running hooks, so that they run one at a time.
    pub(super) turn: Gate,
    /// Untouched unless the state says that there may be hooks, so `Drop` looks at it only then.
    pub(super) ledger: ManuallyDrop<Mutex<Ledger>>,
}

/// A construction under way whose result will have hooks, and what it builds.
pub(crate) type Building<'a> = (&'a Cell<Instance>, &'static Subject);

impl Lifecycle {
    pub(crate) const fn new() -> Self {
        let ledger = ManuallyDrop::new(Mutex::new(Ledger::new()));
        Self { state: State::new(), turn: Gate::open(), ledger }
    }

    #[inline(never)]
    pub(super) fn ledger(&self) -> MutexGuard<'_, Ledger> {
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
        for task in tasks {
            panics.drop(task);
        }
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
