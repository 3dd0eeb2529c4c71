use std::future::poll_fn;
use std::mem::take;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::hooks::Failures;
use super::{Hooks, Instance};
use crate::construct::{Cell, Gate, ties};
use crate::error::{Error, Result, phrase};
use crate::model::{Names, Subject};
use crate::sync::atomic::{AtomicBool, Ordering};
use crate::sync::{Mutex, lock};

/// Whether a container or a scope is still open, and which instances it has yet to stop.
#[derive(Default)]
pub(crate) struct Lifecycle {
    closed: AtomicBool,
    /// Held by whoever is running hooks, so that they run one at a time.
    turn: Gate,
    ledger: Mutex<Ledger>,
}

#[derive(Default)]
struct Ledger {
    /// In order of construction.
    owed: Vec<Owed>,
    /// The hook that has begun. It lives here and not in the caller's future, so that the next
    /// call resumes it if that future is dropped.
    running: Option<Running>,
    /// Not yet reported, and kept here for the same reason.
    failures: Option<Box<Failures>>,
    /// The owner is gone, so nothing will ever be stopped.
    is_abandoned: bool,
}

struct Owed {
    hooks: Arc<Hooks>,
    instance: Instance,
    /// How many of its `on_stop` hooks have begun.
    begun: usize,
}

struct Running {
    /// What is being stopped; `None` for `on_start` hooks.
    stops: Option<Arc<Hooks>>,
    future: BoxFuture<'static, Failures>,
    /// Whether keeping it unpolled could strand a waiter or leak the container. See [`ties`].
    is_tied: bool,
}

/// Cancels a tied hook when the call that drives it is dropped.
struct Driver<'a>(&'a Lifecycle);

impl Drop for Driver<'_> {
    fn drop(&mut self) {
        let tied = lock(&self.0.ledger).running.take_if(|running| running.is_tied);
        if let Some(hooks) = tied.and_then(|running| running.stops) {
            self.0.record(Failures { errors: vec![hooks.cancelled()], panic: None });
        }
    }
}

impl Lifecycle {
    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Acquire)
    }

    /// As `is_closed`, for a construction with hooks that already holds its gate. The lock puts
    /// it in one order with `close`: either this sees the flag, or `stop` sees the gate held.
    pub(crate) fn refuses_hooks(&self) -> bool {
        let _order = lock(&self.ledger);
        self.is_closed()
    }

    /// Refuses further constructions.
    pub(crate) fn close(&self) {
        let _order = lock(&self.ledger);
        self.closed.store(true, Ordering::Release);
    }

    /// Records that `instance` was built, and so must be stopped.
    pub(crate) fn owe(&self, hooks: &Arc<Hooks>, instance: &Instance) {
        let mut ledger = lock(&self.ledger);
        if ledger.is_abandoned {
            drop(ledger);
            warn_unstopped([hooks]);
        } else {
            ledger.owed.push(Owed {
                hooks: Arc::clone(hooks),
                instance: Arc::clone(instance),
                begun: 0,
            });
        }
    }

    /// Runs the `on_start` hooks of `instance`, unless they have run or this is closed.
    pub(crate) async fn start(
        &self,
        hooks: &Arc<Hooks>,
        instance: &Instance,
        owner: &'static Subject,
    ) -> Result<()> {
        if hooks.has_started()? {
            return Ok(());
        }
        let turn = self.turn.pass_async(owner).await?;
        let work = pin!(async {
            // Ends when an interrupted hook, and then the ones that were asked for, are done.
            while !self.is_closed() && !hooks.has_started()? {
                lock(&self.ledger).running.get_or_insert_with(|| {
                    let start = Arc::clone(hooks).start_next(Arc::clone(instance));
                    let future = start.map(|()| Failures::default()).boxed();
                    Running { stops: None, future, is_tied: false }
                });
                self.finish_running().await;
            }
            Ok(())
        });
        turn.run_async(Some(owner), work).await
    }

    /// Runs the `on_stop` hooks that are owed, consumers first.
    ///
    /// Call `close` first. `building` are the cells of the constructions with hooks that may
    /// still be under way.
    pub(crate) async fn stop(
        &self,
        building: &[(&Cell<Instance>, &'static Subject)],
        owner: &'static Subject,
    ) -> Result<()> {
        for (cell, subject) in building {
            cell.claim_async(subject).await?;
        }
        let turn = self.turn.pass_async(owner).await?;
        let work = pin!(async {
            let interrupted_start = {
                let mut ledger = lock(&self.ledger);
                // Stable, so that a loop, whose members share a rank, stays in order of construction.
                ledger.owed.sort_by_key(|owed| owed.hooks.service.rank);
                ledger.running.take_if(|running| running.stops.is_none())
            };
            drop(interrupted_start);
            self.finish_running().await;
            while let Some(owed) = self.next_owed() {
                if owed.hooks.must_stop() {
                    self.begin_stopping(owed);
                    self.finish_running().await;
                }
            }
            Ok(())
        });
        turn.run_async(Some(owner), work).await?;
        let Some(failures) = lock(&self.ledger).failures.take() else { return Ok(()) };
        if let Some(panic) = failures.panic {
            std::panic::resume_unwind(panic);
        }
        Error::gather(failures.errors)
    }

    fn next_owed(&self) -> Option<Owed> {
        lock(&self.ledger).owed.pop()
    }

    /// Makes the next `on_stop` hook of `owed` the running one. Its later hooks stay owed.
    fn begin_stopping(&self, Owed { hooks, instance, begun }: Owed) {
        let mut ledger = lock(&self.ledger);
        if begun + 1 < hooks.stop_count() {
            let (hooks, instance) = (Arc::clone(&hooks), Arc::clone(&instance));
            ledger.owed.push(Owed { hooks, instance, begun: begun + 1 });
        }
        let future = Arc::clone(&hooks).stop(begun, instance).boxed();
        ledger.running = Some(Running { stops: Some(hooks), future, is_tied: false });
    }

    /// Drives the running hook to its end. The caller holds the turn.
    async fn finish_running(&self) {
        let _driver = Driver(self);
        poll_fn(|context| {
            let Some(mut running) = lock(&self.ledger).running.take() else {
                return Poll::Ready(());
            };
            let (poll, is_tied) = ties::watch(|| running.future.as_mut().poll(context));
            if poll.is_pending() {
                running.is_tied |= is_tied;
                lock(&self.ledger).running = Some(running);
            }
            poll.map(|failures| self.record(failures))
        })
        .await;
    }

    fn record(&self, new: Failures) {
        if new.panic.is_some() || !new.errors.is_empty() {
            let mut ledger = lock(&self.ledger);
            let failures = ledger.failures.get_or_insert_default();
            failures.errors.extend(new.errors);
            failures.panic = failures.panic.take().or(new.panic);
        }
    }

    /// Whether `stop` has any hook to run or to finish.
    #[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
    pub(crate) fn owes_hooks(&self) -> bool {
        let ledger = lock(&self.ledger);
        !ledger.owed.is_empty() || ledger.running.is_some()
    }

    /// Lets go of the instances of a container that is gone. Its services may keep `self` alive.
    pub(crate) fn abandon(&self) {
        let mut ledger = lock(&self.ledger);
        let owed = take(&mut *ledger);
        ledger.is_abandoned = true;
        drop(ledger);
        drop(owed);
    }
}

impl Drop for Ledger {
    #[inline]
    fn drop(&mut self) {
        if !self.owed.is_empty() || self.running.is_some() {
            let owed = take(&mut self.owed);
            // With further hooks, the interrupted service is among the owed.
            let interrupted = self
                .running
                .take()
                .and_then(|running| running.stops)
                .filter(|_| owed.iter().all(|owed| owed.begun == 0));
            warn_unstopped(interrupted.iter().chain(owed.iter().rev().map(|owed| &owed.hooks)));
        }
    }
}

#[cold]
fn warn_unstopped<'a>(hooks: impl IntoIterator<Item = &'a Arc<Hooks>>) {
    let unstopped = hooks.into_iter().filter(|hooks| hooks.must_stop());
    let services = Names::shorten_marked(&phrase::list(unstopped.map(|hooks| &*hooks.service)));
    if !services.is_empty() {
        tracing::warn!(
            services,
            "dropped with `on_stop` hooks still owed: await `Scope::close` or `Container::shutdown` first"
        );
    }
}
