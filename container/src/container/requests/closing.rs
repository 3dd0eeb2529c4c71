//! Closes scopes whose owner cannot await: a request that ends in a `Drop`.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, TryStreamExt};
use rustc_hash::FxHashMap;
use tokio::runtime::Handle;
use tracing::{Instrument, Span};

use super::{Core, Scope};
use crate::construct::Gate;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Type;
use crate::scope::ScopeHandle;
use crate::stop::Pace;
use crate::sync::atomic::{AtomicBool, Ordering};
use crate::sync::{Mutex, lock};

/// Gives the runtime that takes over a request's hooks if the request's own runtime ends.
pub(crate) type Successor = fn() -> Option<&'static Handle>;

/// The scopes that are closing in the background, by the address of their entry.
///
/// `shutdown` finishes them first. Otherwise the last request's transaction could roll back after
/// its pool has closed, or never, if its task ends with the runtime.
#[derive(Default)]
pub(super) struct ClosingScopes(Mutex<FxHashMap<usize, Arc<Closing>>>);

/// A scope that its task and `shutdown` may both try to close.
struct Closing {
    /// Held from the first hook until the outcome is recorded, so that `shutdown` misses none.
    turn: Gate,
    /// `None` once it is closed.
    scope: Mutex<Option<ScopeHandle>>,
    span: Span,
    runtime: Option<Handle>,
    has_lost_runtime: AtomicBool,
}

impl Scope {
    /// Runs the hooks on `runtime` and in `span`. Call `begin_closing` first.
    pub(super) fn close_in_background(
        &self,
        span: Span,
        runtime: Option<Handle>,
        successor: Option<Successor>,
    ) {
        let closing = Arc::new(Closing {
            turn: Gate::default(),
            scope: Mutex::new(Some(self.state.clone())),
            span,
            runtime: runtime.clone(),
            has_lost_runtime: AtomicBool::new(false),
        });
        let (core, entry) = (Arc::clone(&self.container.core), Arc::clone(&closing));
        lock(&core.requests.closing.0).insert(Arc::as_ptr(&entry).addr(), Arc::clone(&entry));
        let hooks = async move { drop(core.finish_closing(&entry, Pace::Async).await) };
        match runtime {
            Some(runtime) => {
                runtime.spawn(Task { closing, hooks: Some(hooks.boxed()), successor });
            }
            // Hooks that cannot finish at once are left for `shutdown`.
            None => drop(hooks.now_or_never()),
        }
    }
}

/// Runs a scope's hooks. A runtime drops its tasks when it ends, which is how this one notices.
struct Task {
    closing: Arc<Closing>,
    /// `None` once they have finished.
    hooks: Option<BoxFuture<'static, ()>>,
    successor: Option<Successor>,
}

impl Future for Task {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        let Some(mut hooks) = self.hooks.take() else { return Poll::Ready(()) };
        let poll = hooks.poll_unpin(context);
        self.hooks = poll.is_pending().then_some(hooks);
        poll
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        let Some(hooks) = self.hooks.take() else { return };
        self.closing.has_lost_runtime.store(true, Ordering::Release);
        if let Some(runtime) = self.successor.and_then(|successor| successor()) {
            runtime.spawn(hooks);
        }
    }
}

impl ClosingScopes {
    fn all(&self) -> Vec<Arc<Closing>> {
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

impl Closing {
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
    pub(super) async fn finish_closing_scopes(&self, pace: Pace) -> Result<()> {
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
    async fn finish_closing(&self, closing: &Arc<Closing>, pace: Pace) -> Result<()> {
        let subject = Type::of::<Scope>().subject();
        let turn = match pace {
            Pace::Async => closing.turn.pass_async(subject).await?,
            Pace::Sync => closing.turn.pass(subject)?,
        };
        let work = self.close_and_report(closing, pace).instrument(closing.span.clone());
        turn.run_async(Some(subject), pin!(work)).await
    }

    async fn close_and_report(&self, closing: &Arc<Closing>, pace: Pace) -> Result<()> {
        let Some(scope) = closing.scope() else { return Ok(()) };
        let mut failures = scope.run_closing(pace).await?;
        let handles = (scope, lock(&closing.scope).take());
        failures.panics().drop(handles);

        // The request is over, so there is nobody to pass a panic on to, and only the log to tell.
        if let Err(error) = failures.into_error() {
            tracing::error!(%error, "a request's scope did not close cleanly");
            // The end of its runtime may be the cause, so whoever stopped the server is told too.
            if closing.has_lost_runtime.load(Ordering::Acquire) {
                let errors: Vec<_> = error.problems().iter().cloned().map(lost).collect();
                self.root.lifecycle.adopt(errors.into());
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
