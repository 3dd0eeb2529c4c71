//! The calls that end a scope.

use super::Scope;
use crate::error::{Error, Result};
use crate::scope::Retirer;
use crate::stop::Pace;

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
