//! The hooks that a container or a scope owes, and what has come of those that ran.

use std::mem::take;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::hooks::Outcome;
use super::{Hooks, Instance, Panics};
use crate::error::{Error, ErrorKind, Result, phrase};
use crate::model::{Names, Set, Stage};

/// The hooks that are owed or running. The scope or container holds this, and not the future of
/// `close` or `shutdown`, so that the next call carries on if that future is dropped.
pub(super) struct Ledger {
    /// The `on_stop` hooks.
    stops: Queue,
    /// Made when it is first needed, so that a scope with no hooks has less to set up.
    rest: Option<Box<Progress>>,
}

#[derive(Default)]
pub(super) struct Progress {
    /// A scope's `on_success` hooks, or the container's `on_stopping` hooks.
    earlier: Queue,
    /// The hook that has begun. Its future is missing while it is being polled.
    pub running: Option<Running>,
    /// Whether a shutdown has begun on the `on_stopping` hooks, and has not finished them.
    pub is_announcing: bool,
    /// Not yet reported.
    pub failures: Failures,
    /// Why the scope has not succeeded: an `on_success` failed, or was skipped.
    pub verdict: Option<Error>,
    /// Whether the verdict is a failure that no call has returned yet.
    pub is_verdict_news: bool,
    /// The order of the service whose `on_stop` hook began last. All above it are stopped.
    stopped_down_to: Option<u64>,
    is_finished: bool,
}

/// The next hook to run is at the end.
#[derive(Default)]
struct Queue {
    owed: Vec<Owed>,
    is_sorted: bool,
}

/// One hook of one instance.
pub(super) struct Owed {
    pub hooks: Arc<Hooks>,
    pub instance: Instance,
    pub stage: Stage,
    pub position: usize,
}

pub(super) struct Running {
    pub hooks: Arc<Hooks>,
    pub stage: Stage,
    pub future: Option<BoxFuture<'static, Outcome>>,
    /// Whether keeping it unpolled could strand a waiter or leak the container.
    pub is_tied: bool,
}

#[derive(Default)]
pub(crate) struct Failures {
    pub(super) errors: Vec<Error>,
    pub(super) panics: Panics,
}

impl From<Vec<Error>> for Failures {
    fn from(errors: Vec<Error>) -> Self {
        Self { errors, panics: Panics::default() }
    }
}

impl Failures {
    pub(crate) fn panics(&mut self) -> &mut Panics {
        &mut self.panics
    }

    /// Passes on the first panic, and otherwise returns all errors as one.
    pub(crate) fn into_result(self) -> Result<()> {
        self.panics.resume();
        Error::gather(&self.errors)
    }

    /// All errors as one, for a caller that must not panic. A hook's panic has an error too.
    #[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
    pub(crate) fn into_error(self) -> Result<()> {
        Error::gather(&self.errors)
    }
}

impl Ledger {
    pub(super) const fn new() -> Self {
        Self { stops: Queue { owed: Vec::new(), is_sorted: false }, rest: None }
    }

    pub(super) fn progress(&mut self) -> &mut Progress {
        self.rest.get_or_insert_default()
    }

    pub(super) fn running(&mut self) -> Option<&mut Running> {
        self.rest.as_mut()?.running.as_mut()
    }

    fn queue(&mut self, stage: Stage) -> &mut Queue {
        if stage == Stage::Stop { &mut self.stops } else { &mut self.progress().earlier }
    }

    /// Records the hooks of an instance that was built.
    pub(super) fn owe(&mut self, hooks: &Arc<Hooks>, instance: &Instance) {
        for stage in [Stage::Success, Stage::Stopping, Stage::Stop] {
            for position in (0..hooks.count(stage)).rev() {
                let (hooks, instance) = (Arc::clone(hooks), Arc::clone(instance));
                self.put_back(Owed { hooks, instance, stage, position });
            }
        }
    }

    pub(super) fn put_back(&mut self, owed: Owed) {
        let queue = self.queue(owed.stage);
        queue.owed.push(owed);
        queue.is_sorted = false;
    }

    /// Takes the next hook of `stage`: consumers first, and in a loop the latest built.
    pub(super) fn next(&mut self, stage: Stage) -> Option<Owed> {
        if !self.owed().any(|owed| owed.stage == stage) {
            return None;
        }
        let queue = self.queue(stage);
        if !std::mem::replace(&mut queue.is_sorted, true) {
            queue.owed.sort_by_key(|owed| owed.hooks.order);
        }
        let owed = queue.owed.pop()?;
        if stage == Stage::Stop {
            self.progress().stopped_down_to = Some(owed.hooks.order);
        }
        Some(owed)
    }

    /// All owed hooks. The next of each queue comes first, so that a search by stage ends early.
    pub(super) fn owed(&self) -> impl Iterator<Item = &Owed> {
        let earlier = self.rest.as_ref().map_or(&[][..], |rest| &rest.earlier.owed);
        let queues = [earlier, &self.stops.owed].map(<[_]>::split_last).into_iter().flatten();
        let others = queues.clone().flat_map(|(_, others)| others);
        queues.map(|(next, _)| next).chain(others)
    }

    /// Gives up the `on_success` hooks that have not begun. The scope can then never succeed.
    pub(super) fn skip_success(&mut self) {
        let Some(rest) = &mut self.rest else { return };
        if rest.earlier.owed.first().is_some_and(|owed| owed.stage == Stage::Success) {
            let skipped = take(&mut rest.earlier.owed);
            rest.verdict.get_or_insert_with(|| {
                let services = services(skipped.iter().rev().map(|owed| &owed.hooks));
                let headline = format_args!("the scope was closed before it completed, so the `on_success` of {services} never ran");
                Error::new(ErrorKind::Closed, headline)
                    .help("do the work again in a new scope, and complete that before its parent closes")
            });
        }
    }

    /// Records how the running hook has ended.
    pub(super) fn settle(&mut self, Outcome { error, panic }: Outcome) {
        let progress = self.progress();
        let stage = progress.running.take().map(|running| running.stage);
        let has_panicked = panic.is_some();
        if let Some(panic) = panic {
            progress.failures.panics.keep(panic);
        }
        let Some(error) = error else { return };
        if stage == Some(Stage::Success) {
            (progress.verdict, progress.is_verdict_news) = (Some(error), !has_panicked);
            self.skip_success();
        } else {
            progress.failures.errors.push(error);
        }
    }

    /// Whether an instance with that place in the order, and those hooks, can still be used.
    pub(super) fn is_unstopped(&self, order: u64, hooks: Option<&Arc<Hooks>>) -> bool {
        let has_passed = self.rest.as_ref().is_some_and(|rest| {
            rest.is_finished || rest.stopped_down_to.is_some_and(|stopped| order > stopped)
        });
        let is_owed = |hooks| {
            let mut stops = self.stops.owed.iter().rev();
            stops.any(|owed| owed.position == 0 && Arc::ptr_eq(&owed.hooks, hooks))
        };
        !has_passed && hooks.filter(|hooks| hooks.count(Stage::Stop) > 0).is_none_or(is_owed)
    }

    /// Takes all hooks that are owed.
    pub(super) fn clear(&mut self) -> Vec<Owed> {
        let mut owed = take(&mut self.stops.owed);
        owed.append(&mut self.progress().earlier.owed);
        owed
    }

    pub(super) fn finish(&mut self) {
        self.progress().is_finished = true;
    }
}

/// Names each service once, for a message.
pub(super) fn services<'a>(hooks: impl IntoIterator<Item = &'a Arc<Hooks>>) -> String {
    let mut seen = Set::default();
    let distinct = hooks.into_iter().filter(|hooks| seen.insert(Arc::as_ptr(hooks)));
    phrase::list(distinct.map(|hooks| &hooks.service))
}

#[cold]
pub(super) fn warn_unstopped(hooks: &[Arc<Hooks>]) {
    if !hooks.is_empty() {
        tracing::warn!(
            services = Names::shorten_marked(&services(hooks)),
            "dropped with `on_stop` hooks still owed: await `Scope::close` or `Container::shutdown` first"
        );
    }
}
