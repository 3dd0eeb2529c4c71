//! `shutdown`: stops the overlays, the requests, the scopes and then the singletons.

use std::sync::Arc;

use super::running::already_running;
use super::{Container, Core};
use crate::error::{Error, Result};
use crate::resolve::Node;
use crate::stop::{Failures, Pace};
use crate::sync::lock;

impl Container {
    /// Stops the application. It shuts down its live [overlays](Self::overlay), and then takes these
    /// steps:
    ///
    /// 1. The `on_stopping` hooks run, consumers first, while everything still works.
    /// 2. From here on, direct calls on the container and new scopes are
    ///    [`Closed`](crate::ErrorKind::Closed). It waits until the open requests of the web layers
    ///    have ended and closed, or their grace period is over.
    /// 3. The scopes that belong to the container are closed, innermost first.
    /// 4. The `on_stop` hooks of the singletons that were built run, consumers first. From here on,
    ///    nothing is built, and the scopes that are still open are `Closed` too.
    ///
    /// It does not close the scopes from [`scope`](Self::scope) or `Scopes::open`: let those finish
    /// first. A repeated or concurrent call waits for the hooks that are still owed, and resumes
    /// them if an earlier call was dropped.
    ///
    /// # Errors
    ///
    /// It carries on past a failing hook. [`Error::problems`] lists them all, to the call that
    /// ran the last hook. While [`run_until`](Self::run_until) is running on this container or on
    /// an overlay of it, this is [`NoEffect`](crate::ErrorKind::NoEffect): end its signal instead.
    ///
    /// # Panics
    ///
    /// A panic in a hook reaches the caller, after the other hooks have run.
    pub async fn shutdown(&self) -> Result<()> {
        self.core.try_shut_down(self.core.stop_pace()).await.into_result()
    }

    /// As [`shutdown`](Self::shutdown), for a program with no executor.
    ///
    /// # Errors
    ///
    /// As for `shutdown`, and [`NeedsAsync`](crate::ErrorKind::NeedsAsync), with nothing changed,
    /// if it would have to run or wait for anything async.
    ///
    /// # Panics
    ///
    /// As for `shutdown`.
    pub fn shutdown_sync(&self) -> Result<()> {
        Pace::finish(self.core.try_shut_down(Pace::Sync)).into_result()
    }
}

impl Core {
    /// How an async call runs stop hooks.
    pub(super) fn stop_pace(&self) -> Pace<'_> {
        Pace::Async(self.timeouts.stop.as_ref())
    }

    /// Shuts down, unless a `run_until` is going to, or the `pace` does not allow it.
    pub(super) async fn try_shut_down(&self, pace: Pace<'_>) -> Failures {
        match self.begin_shutdown(pace) {
            Ok(()) => self.shut_down(pace).await,
            Err(refusal) => refusal.into(),
        }
    }

    fn begin_shutdown(&self, pace: Pace<'_>) -> Result<()> {
        let overlays = self.all_overlays();
        let overlays = || overlays.iter().map(|overlay| &*overlay.core);
        let async_work = || overlays().chain([self]).find_map(Self::async_work);
        let async_work = pace.is_sync().then(async_work).flatten();
        // Under this lock, a `run_until` either is seen here or finds that its start is too late.
        let running = lock(&self.running);
        if running.is_some() || overlays().any(|overlay| lock(&overlay.running).is_some()) {
            return Err(already_running("`shutdown`"));
        }
        async_work.map_or(Ok(()), Err)?;
        self.root.state().begin_stopping();
        Ok(())
    }

    pub(super) async fn shut_down(&self, pace: Pace<'_>) -> Failures {
        self.root.state().begin_stopping();
        let steps = async {
            for overlay in self.all_overlays().into_iter().rev() {
                let mut failures = overlay.core.stop_with_base(pace).await?;
                failures.panics.drop(overlay);
                self.root.lifecycle.adopt(failures);
            }
            self.stop(pace).await
        };
        steps.await.unwrap_or_else(Failures::from)
    }

    /// Stops an overlay for its base, which has that `pace`. One that is running stops itself.
    async fn stop_with_base(&self, pace: Pace<'_>) -> Result<Failures> {
        let running = lock(&self.running).clone();
        match running {
            Some(_) if pace.is_sync() => return Err(already_running("`shutdown`")),
            Some(running) => running.end().await,
            None => {}
        }
        self.root.state().begin_stopping();
        self.stop(if pace.is_sync() { pace } else { self.stop_pace() }).await
    }

    /// Stops what is this container's own. An error means that it could not finish.
    async fn stop(&self, pace: Pace<'_>) -> Result<Failures> {
        let (root, lifecycle) = (&self.root, &self.root.lifecycle);
        lifecycle.announce_stop(pace).await?;

        root.state().begin_closing();
        self.direct.buckets.close();
        self.requests.drain(self, pace).await?;

        root.close_children(pace).await?;

        root.state().finish_closing();
        let nodes = self.being_built_with_hooks();
        let building: Vec<_> = nodes.iter().map(|node| (&node.singleton, node.subject())).collect();
        lifecycle.stop(&building, pace).await?;
        tracing::debug!("container shut down");
        Ok(lifecycle.take_failures())
    }

    /// Closes a new overlay if it has come too late for its base's shutdown, which stops the
    /// singletons that it shares. Its base must list it already.
    pub(super) fn close_if_too_late(&self) {
        if self.is_stopping() {
            self.root.state().begin_closing();
            self.direct.buckets.close();
            self.root.state().finish_closing();
        }
    }

    /// The live overlays of this container and of those overlays, each after its base.
    fn all_overlays(&self) -> Vec<Container> {
        let (mut all, mut next) = (self.live_overlays(), 0);
        while let Some(overlay) = all.get(next) {
            all.extend(overlay.core.live_overlays());
            next += 1;
        }
        all
    }

    /// Its own singletons under construction whose results will have to be stopped.
    fn being_built_with_hooks(&self) -> Vec<Arc<Node>> {
        let table = lock(&self.table);
        let own = table.nodes.hooked();
        own.filter(|node| node.singleton.is_being_built_with_hooks()).cloned().collect()
    }

    /// The error of `shutdown_sync`, if stopping what is its own would have to await anything.
    fn async_work(&self) -> Option<Error> {
        let building = || {
            let building = self.being_built_with_hooks();
            building.iter().find(|node| node.singleton.is_suspended()).map(|it| it.needs_async())
        };
        self.requests.async_work().or_else(building).or_else(|| self.root.async_work())
    }
}
