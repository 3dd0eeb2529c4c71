//! `shutdown`, and the calls that end a scope.

use std::sync::Arc;

use super::running::already_running;
use super::{Container, Core, Scope};
use crate::error::{Error, Result};
use crate::resolve::Node;
use crate::scope::Retirer;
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

impl Scope {
    /// Closes the scopes that are open inside this one, and then runs the `on_stop` hooks of the
    /// scoped services that were built, consumers first. It begins no commit, but it
    /// finishes one that was interrupted.
    ///
    /// From then on, resolving in this scope is [`Closed`](crate::ErrorKind::Closed). What was
    /// already resolved stays usable. A repeated or concurrent call waits for the hooks that are
    /// still owed, and resumes them if an earlier call was dropped. So does closing its parent,
    /// which keeps the scope until its last hook has ended.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let container = Registry::new().build()?;
    /// let scope = container.scope();
    /// // ... do one job ...
    /// scope.close().await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// It carries on past a failing hook. [`Error::problems`] lists them all, to the call that
    /// ran the last hook.
    ///
    /// # Panics
    ///
    /// A panic in a hook reaches the caller, after the other hooks have run.
    pub async fn close(&self) -> Result<()> {
        self.state.close(self.container.core.stop_pace()).await
    }

    /// As [`close`](Self::close), for a program with no executor.
    ///
    /// # Errors
    ///
    /// As for `close`, and [`NeedsAsync`](crate::ErrorKind::NeedsAsync), with nothing changed, if
    /// it would have to run or wait for anything async.
    ///
    /// # Panics
    ///
    /// As for `close`.
    pub fn close_sync(&self) -> Result<()> {
        self.state.async_work().map_or(Ok(()), Err)?;
        Pace::finish(self.state.close(Pace::Sync))
    }

    /// Runs the [`on_success`](crate::Registration::on_success) hooks of the services that were
    /// built, consumers first, and then [closes](Self::close) the scope, which begins with the
    /// [`after_success`](crate::Registration::after_success) hooks.
    ///
    /// # Errors
    ///
    /// The failure of an `on_success` hook, which skips the others, or
    /// [`Closed`](crate::ErrorKind::Closed) if the scope was closed with such a hook still owed.
    /// It is `Closed` too if the scope has read an inherited value whose commit is already past.
    /// Every later call returns the same. [`Error::problems`] lists it first, and then the
    /// failures of the other hooks.
    ///
    /// # Panics
    ///
    /// As for `close`.
    pub async fn complete(&self) -> Result<()> {
        let committed = self.state.succeed().await;
        let closed = self.close().await;
        let errors: Vec<_> = [committed, closed].into_iter().filter_map(Result::err).collect();
        Error::gather(&errors)
    }

    /// Says that this scope's work must not be committed. Completing then only closes it, and the
    /// response or the result of `run` passes unchanged.
    ///
    /// It concerns this scope alone: not the scope around it, and not a `run` inside it. Once the
    /// commit has begun it is too late, which is logged at `WARN`.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let container = Registry::new().build()?;
    /// # let (is_dry_run, import) = (true, async |_: &Scope| Ok::<_, tenon_di::Error>(12));
    /// let rows = container.run(async |job| {
    ///     if is_dry_run {
    ///         job.abandon();
    ///     }
    ///     import(&job).await
    /// });
    /// assert_eq!(rows.await?, 12);
    /// # Ok(()) }
    /// ```
    pub fn abandon(&self) {
        if !self.state.state().abandon() {
            tracing::warn!("`abandon` came too late: the scope's commit has already begun");
        }
    }

    /// Ends the scope without failing the work that is under way in it.
    ///
    /// This call stops sharing the scope at once, so the next `enter_shared` opens a successor. The
    /// future waits until no other handle of the scope, or of a scope inside it, is left, and then
    /// [closes](Self::close) it. Meanwhile its holders use it as before.
    ///
    /// Handles that are retiring do not wait for each other, and closing the scope or its parent
    /// ends the wait. If the future is dropped, the scope stays retired, and its parent closes it.
    /// A request holds its own tenant, so it must spawn this future and not await it.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// # #[derive(Clone, PartialEq, Eq, Hash)] struct Tenant(&'static str);
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let mut services = Registry::new();
    /// # services.level::<Tenant>();
    /// # let container = services.build()?;
    /// # container.enter_shared(Tenant("acme"))?;
    /// for (_, tenant) in container.shared::<Tenant>() {
    ///     tenant.retire().await?;
    /// }
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// As for `close`.
    ///
    /// # Panics
    ///
    /// As for `close`.
    pub fn retire(self) -> impl Future<Output = Result<()>> + Send + 'static {
        // In this order, so that scoped services drop before the singletons that they may depend on.
        let held = (Retirer::new(self.state), self.container);
        async move {
            let (retirer, container) = &held;
            retirer.wait().await;
            retirer.close(container.core.stop_pace()).await
        }
    }
}
