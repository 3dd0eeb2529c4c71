//! Closes scopes whose owner cannot await: a request that ends in a `Drop`.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;

use futures_util::TryStreamExt;
use futures_util::stream::FuturesUnordered;
use rustc_hash::FxHashMap;
use tokio::runtime::Handle;
use tracing::{Instrument, Span};

use super::background::Background;
use super::{Core, Scope};
use crate::construct::Gate;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Type;
use crate::scope::ScopeHandle;
use crate::stop::Pace;
use crate::sync::atomic::{AtomicBool, Ordering};
use crate::sync::{Mutex, lock};

/// The scopes that are closing in the background, by the address of their entry.
///
/// `shutdown` finishes them first. Otherwise the last request's transaction could roll back after
/// its pool has closed, or never, if its task ends with the runtime.
#[derive(Default)]
pub(super) struct ClosingScopes(Mutex<FxHashMap<usize, Arc<ClosingScope>>>);

/// A scope that its task and `shutdown` may both try to close.
struct ClosingScope {
    /// Held from the first hook until the outcome is recorded, so that `shutdown` misses none.
    turn: Gate,
    /// `None` once it is closed.
    scope: Mutex<Option<ScopeHandle>>,
    span: Span,
    runtime: Option<Handle>,
    has_lost_runtime: AtomicBool,
}

/// Travels with a scope's task. A runtime drops its tasks when it ends, which is how this notices.
struct Witness(Arc<ClosingScope>);

impl Drop for Witness {
    fn drop(&mut self) {
        self.0.has_lost_runtime.store(self.0.runtime.is_some(), Ordering::Release);
    }
}

impl Scope {
    /// Runs the hooks in the `background` and in `span`.
    pub(super) fn close_in_background(&self, span: Span, background: &Background) {
        let closing = Arc::new(ClosingScope {
            turn: Gate::default(),
            scope: Mutex::new(Some(self.state.clone())),
            span,
            runtime: background.runtime(),
            has_lost_runtime: AtomicBool::new(false),
        });
        let core = Arc::clone(&self.container.core);
        lock(&core.requests.closing.0).insert(Arc::as_ptr(&closing).addr(), Arc::clone(&closing));
        let witness = Witness(Arc::clone(&closing));
        background.spawn(async move {
            let work = pin!(core.finish_closing(&closing, core.stop_pace()));
            // Dropped before `work`, which lets a waiting `shutdown` go on.
            let _witness = witness;
            drop(work.await);
        });
    }
}

impl ClosingScopes {
    fn all(&self) -> Vec<Arc<ClosingScope>> {
        lock(&self.0).values().cloned().collect()
    }

    pub(super) fn take_scopes(&self) -> Vec<ScopeHandle> {
        self.all().iter().filter_map(|closing| lock(&closing.scope).take()).collect()
    }

    /// The error of `shutdown_sync`, if one of these scopes has an async hook to run.
    pub(super) fn async_work(&self) -> Option<Error> {
        self.all().iter().find_map(|closing| closing.scope()?.async_work())
    }
}

impl ClosingScope {
    fn scope(&self) -> Option<ScopeHandle> {
        lock(&self.scope).clone()
    }

    /// Polls `work` in the request's runtime if the caller has none, since a hook may need one.
    async fn in_a_runtime<T>(&self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        poll_fn(|context| {
            let lent = self.runtime.as_ref().filter(|_| Handle::try_current().is_err());
            let _entered = lent.map(Handle::enter);
            work.as_mut().poll(context)
        })
        .await
    }
}

impl Core {
    /// Waits for the scopes that are closing, and closes those whose task is not running.
    pub(super) async fn finish_closing_scopes(&self, pace: Pace<'_>) -> Result<()> {
        let all = self.requests.closing.all();
        let finishing: FuturesUnordered<_> = all
            .iter()
            .map(|closing| closing.in_a_runtime(self.finish_closing(closing, pace)))
            .collect();
        // A cycle means that this `shutdown` was called by one of that scope's own hooks.
        let unless_cycle = |error: Error| match error.kind() {
            ErrorKind::Cycle => std::future::ready(Ok(())),
            _ => std::future::ready(Err(error)),
        };
        finishing.or_else(unless_cycle).try_collect().await
    }

    /// An error means that it could not finish, and the scope is then still closing.
    async fn finish_closing(&self, closing: &Arc<ClosingScope>, pace: Pace<'_>) -> Result<()> {
        let subject = Type::of::<Scope>().subject();
        let turn = pace.pass(&closing.turn, subject).await?;
        let work = self.close_and_report(closing, pace).instrument(closing.span.clone());
        turn.run_in_steps(subject, pin!(work)).await
    }

    async fn close_and_report(&self, closing: &Arc<ClosingScope>, pace: Pace<'_>) -> Result<()> {
        let Some(scope) = closing.scope() else { return Ok(()) };
        scope.finish_closing(pace).await?;
        let mut failures = scope.lifecycle.take_failures();
        let handles = (scope, lock(&closing.scope).take());
        failures.panics.drop(handles);

        // The request is over, so there is nobody to pass a panic on to, and only the log to tell.
        if let Err(error) = Error::gather(&failures.errors) {
            tracing::error!(%error, "a request's scope did not close cleanly");
            // The end of its runtime may be the cause, so whoever stopped the server is told too.
            if closing.has_lost_runtime.load(Ordering::Acquire) {
                for error in failures.errors {
                    self.root.lifecycle.adopt(lost(error).into());
                }
            }
        }
        lock(&self.requests.closing.0).remove(&Arc::as_ptr(closing).addr());
        Ok(())
    }
}

fn lost(error: Error) -> Error {
    error.help(
        "the runtime of its request ended before it had finished: \
         await `shutdown()` before that runtime ends, or stop the server gracefully",
    )
}
