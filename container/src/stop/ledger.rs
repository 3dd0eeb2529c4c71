//! The hooks that a container or a scope owes, and what has come of those that ran.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::mem::take;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::hooks::Work;
use super::{Failures, Hooks, Instance};
use crate::error::{Error, ErrorKind, Result, phrase};
use crate::model::{Map, Names, Set, Stage};

/// The hooks that are owed or running. The scope or container holds this, and not the future of
/// `close` or `shutdown`, so that the next call carries on if that future is dropped.
pub(super) struct Ledger {
    /// The next hook to run is on top.
    owed: BinaryHeap<Owed>,
    /// Made when it is first needed, so that a scope with no hooks has less to set up.
    progress: Option<Box<Progress>>,
}

#[derive(Default)]
pub(super) struct Progress {
    /// The hook that has begun.
    pub running: Option<Running>,
    /// Whether a shutdown has begun on the `on_stopping` hooks, and has not finished them.
    pub is_announcing: bool,
    /// Not yet reported.
    pub failures: Failures,
    /// What else must hold for the scope to succeed.
    pub conditions: Map<usize, Condition>,
    /// Why the scope has not succeeded: an `on_success` failed, or was skipped.
    verdict: Option<Error>,
    /// Whether the verdict ended a commit that had begun, and no call has returned it yet.
    is_verdict_news: bool,
    /// How many hooks were ever owed.
    count: u64,
    /// The service whose `on_stop` hook began last. All that are above it in the order are stopped.
    stopping: Option<Arc<Hooks>>,
    /// The addresses of the stopped services that share their place in the order with another.
    stopped_in_loops: Set<usize>,
    is_finished: bool,
}

pub(super) type Condition = Box<dyn Fn() -> Result<()> + Send + Sync>;

/// One hook of one instance.
pub(super) struct Owed {
    pub hooks: Arc<Hooks>,
    pub stage: Stage,
    pub work: Work,
    number: u64,
}

pub(super) struct Running {
    pub hooks: Arc<Hooks>,
    pub stage: Stage,
    pub is_async: bool,
    /// Missing while it is being polled.
    pub future: Option<BoxFuture<'static, Failures>>,
    /// Whether keeping it unpolled could strand a waiter or leak the container.
    pub is_tied: bool,
}

impl Owed {
    /// The stage that it runs in. A task stops among the `on_stopping` hooks.
    fn phase(&self) -> Stage {
        if self.stage == Stage::Task { Stage::Stopping } else { self.stage }
    }

    /// Stage by stage, consumers first, and in a loop the latest built.
    fn priority(&self) -> impl Ord {
        (Reverse(self.phase()), self.hooks.order, self.number)
    }

    /// Whether it will run, and has to be awaited.
    pub(super) fn is_async(&self) -> bool {
        self.hooks.is_async(self.stage, &self.work) && self.hooks.has_started()
    }
}

impl Ord for Owed {
    fn cmp(&self, other: &Self) -> Ordering {
        self.priority().cmp(&other.priority())
    }
}

impl PartialOrd for Owed {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Owed {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Owed {}

impl Ledger {
    pub(super) const fn new() -> Self {
        Self { owed: BinaryHeap::new(), progress: None }
    }

    pub(super) fn progress(&mut self) -> &mut Progress {
        self.progress.get_or_insert_default()
    }

    pub(super) fn running(&mut self) -> Option<&mut Running> {
        self.progress.as_mut()?.running.as_mut()
    }

    /// Records the hooks of an instance that was built.
    pub(super) fn owe_hooks(&mut self, hooks: &Arc<Hooks>, instance: &Instance) {
        for stage in [Stage::Success, Stage::AfterSuccess, Stage::Stopping, Stage::Stop] {
            for position in (0..hooks.count(stage)).rev() {
                self.owe(hooks, stage, Work::Hook { position, instance: Arc::clone(instance) });
            }
        }
    }

    pub(super) fn owe(&mut self, hooks: &Arc<Hooks>, stage: Stage, work: Work) {
        self.progress().count += 1;
        let number = self.progress().count;
        self.owed.push(Owed { hooks: Arc::clone(hooks), stage, work, number });
    }

    /// All owed hooks, in no order.
    pub(super) fn owed(&self) -> impl Iterator<Item = &Owed> {
        self.owed.iter()
    }

    /// The next hook, if it is of the stage `last` or an earlier one.
    pub(super) fn peek(&self, last: Stage) -> Option<&Owed> {
        self.owed.peek().filter(|owed| owed.phase() <= last)
    }

    /// Takes what [`peek`](Self::peek) shows.
    pub(super) fn next(&mut self, last: Stage) -> Option<Owed> {
        self.peek(last)?;
        let owed = self.owed.pop()?;
        if owed.stage == Stage::Stop {
            let progress = self.progress();
            let before = progress.stopping.replace(Arc::clone(&owed.hooks));
            let is_tie = |before: &Arc<Hooks>| {
                before.order == owed.hooks.order && !Arc::ptr_eq(before, &owed.hooks)
            };
            progress.stopped_in_loops.extend(before.filter(is_tie).as_ref().map(address));
        }
        Some(owed)
    }

    /// Takes the owed hooks that are `unwanted`. Drop them under no lock.
    pub(super) fn remove(&mut self, unwanted: impl Fn(&Owed) -> bool) -> Vec<Owed> {
        let (removed, left): (_, Vec<_>) = take(&mut self.owed).into_iter().partition(unwanted);
        self.owed = left.into();
        removed
    }

    /// Records how the running hook has ended.
    pub(super) fn settle(&mut self, mut failures: Failures) {
        let Some(Running { hooks, stage, .. }) = self.progress().running.take() else { return };
        match stage {
            Stage::Start => hooks.settle_start(failures.errors.pop()),
            Stage::Success => {
                if let Some(error) = failures.errors.pop() {
                    self.fail_commit(error);
                    self.progress().is_verdict_news = !failures.panics.is_any();
                }
            }
            _ => {}
        }
        self.progress().failures.absorb(failures);
    }

    /// Whether an instance with that place in the order, and those hooks, can still be used.
    pub(super) fn is_unstopped(&self, order: u64, hooks: Option<&Arc<Hooks>>) -> bool {
        let Some(progress) = &self.progress else { return true };
        let has_passed = progress.stopping.as_ref().is_some_and(|stopping| {
            let has_begun = |hooks| {
                Arc::ptr_eq(hooks, stopping) || progress.stopped_in_loops.contains(&address(hooks))
            };
            order > stopping.order || hooks.is_some_and(has_begun)
        });
        !progress.is_finished && !has_passed
    }

    pub(super) fn finish(&mut self) {
        self.progress().is_finished = true;
    }
}

/// The commit.
impl Ledger {
    /// Gives up the hooks that depend on a commit, and names them unless there were none.
    fn skip_commit_hooks(&mut self) -> Option<String> {
        let skipped: Vec<_> = std::iter::from_fn(|| self.next(Stage::AfterSuccess)).collect();
        let name = |owed: &Owed| format!("the `{}` of {}", owed.stage.name(), owed.hooks.service);
        (!skipped.is_empty()).then(|| phrase::list(skipped.iter().map(name)))
    }

    /// Makes `error` the verdict, and skips the rest of the commit.
    fn fail_commit(&mut self, error: Error) {
        let error = match self.skip_commit_hooks() {
            Some(skipped) => error.detail(format_args!("so {skipped} never ran")),
            None => error,
        };
        self.progress().verdict.get_or_insert(error);
    }

    /// Skips a commit that has not begun. If anything depended on it, the scope can never succeed.
    pub(super) fn skip_commit(&mut self) {
        if let Some(skipped) = self.skip_commit_hooks() {
            self.progress().verdict.get_or_insert_with(|| {
                let headline = format_args!(
                    "the scope was closed before it completed, so {skipped} never ran"
                );
                Error::new(ErrorKind::Closed, headline).help(
                    "do the work again in a new scope, and complete that before its parent closes",
                )
            });
        }
        self.check_conditions();
    }

    /// Gives up a commit that nobody will finish, and returns the error that nobody has been told.
    pub(super) fn cut_commit_short(&mut self, interrupted: Option<&Hooks>) -> Option<Error> {
        let has_more = self.peek(Stage::Success).is_some();
        if interrupted.is_some() || has_more {
            let error = Error::new(ErrorKind::Closed, "the scope was dropped during its commit")
                .help("let `run` or `complete` finish: spawn it if its caller may be cancelled");
            self.fail_commit(interrupted.into_iter().fold(error, |error, hooks| {
                error.detail(format_args!("the `on_success` of {} was interrupted", hooks.service))
            }));
            self.progress().is_verdict_news = true;
        }
        self.take_news()
    }

    /// Fails a commit that is under way if a condition no longer holds. Its caller may have left,
    /// so whoever finishes the commit reports that.
    pub(super) fn check_commit(&mut self) {
        if self.verdict().is_ok() {
            self.check_conditions();
            self.progress().is_verdict_news = self.verdict().is_err();
        }
    }

    fn check_conditions(&mut self) {
        let conditions = &self.progress().conditions;
        if let Some(error) = conditions.values().find_map(|condition| condition().err()) {
            self.fail_commit(error);
        }
    }

    pub(super) fn verdict(&mut self) -> Result<()> {
        self.progress().verdict.clone().map_or(Ok(()), Err)
    }

    /// The failure of a commit that had begun, unless it has been reported.
    pub(super) fn take_news(&mut self) -> Option<Error> {
        take(&mut self.progress().is_verdict_news).then(|| self.verdict().err())?
    }
}

fn address(hooks: &Arc<Hooks>) -> usize {
    Arc::as_ptr(hooks).addr()
}

#[cold]
pub(super) fn warn_unstopped(mut lost: Vec<Arc<Hooks>>) {
    let mut seen = Set::default();
    lost.retain(|hooks| hooks.has_started() && seen.insert(address(hooks)));
    if !lost.is_empty() {
        let services = phrase::list(lost.iter().map(|hooks| &hooks.service));
        tracing::warn!(
            services = Names::shorten_marked(&services),
            "dropped with `on_stop` hooks still owed: await `Scope::close` or `Container::shutdown` first"
        );
    }
}
