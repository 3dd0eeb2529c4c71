//! `shutdown`, `complete` and `close`.

use std::sync::Arc;

use super::{Container, Core, Scope};
use crate::error::{Error, Result};
use crate::model::Type;
use crate::resolve::Node;
use crate::stop::{Pace, State};
use crate::sync::lock;

impl Container {
    /// Stops the application, in these steps:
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
    /// ran the last hook.
    ///
    /// # Panics
    ///
    /// A panic in a hook reaches the caller, after the other hooks have run.
    pub async fn shutdown(&self) -> Result<()> {
        self.core.shut_down(Pace::Async).await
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
        self.core.async_work().map_or(Ok(()), Err)?;
        Pace::finish(self.core.shut_down(Pace::Sync))
    }
}

impl Core {
    async fn shut_down(&self, pace: Pace) -> Result<()> {
        let (lifecycle, owner) = (&self.root.lifecycle, Type::of::<Container>().subject());
        lifecycle.state.set(State::STOPPING);
        lifecycle.announce_stop(owner, pace).await?;

        lifecycle.state.set(State::CLOSING);
        self.direct.buckets.close();
        #[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
        self.drain_requests(pace).await?;

        self.root.close_children(pace).await?;

        lifecycle.state.set(State::CLOSED);
        let nodes = self.being_built_with_hooks();
        let building: Vec<_> = nodes.iter().map(|node| (&node.singleton, node.subject())).collect();
        lifecycle.stop(&building, owner, pace).await?;
        tracing::debug!("container shut down");
        lifecycle.take_failures().into_result()
    }

    /// The singletons under construction whose results will have to be stopped.
    fn being_built_with_hooks(&self) -> Vec<Arc<Node>> {
        let table = lock(&self.table);
        let hooked = table.nodes.hooked();
        hooked.filter(|node| node.singleton.is_being_built_with_hooks()).cloned().collect()
    }

    /// The error of `shutdown_sync`, if a shutdown would have to await anything.
    fn async_work(&self) -> Option<Error> {
        #[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
        if let Some(error) = self.requests.async_work() {
            return Some(error);
        }
        let building = self.being_built_with_hooks();
        let suspended = building.iter().find(|node| node.singleton.is_suspended());
        suspended.map(|node| node.needs_async()).or_else(|| self.root.async_work())
    }
}

impl Scope {
    /// Closes the scopes that are open inside this one, and then runs the `on_stop` hooks of the
    /// scoped services that were built, consumers first. It runs no `on_success` hook.
    ///
    /// From then on, resolving in this scope is [`Closed`](crate::ErrorKind::Closed). What was
    /// already resolved stays usable. A repeated or concurrent call waits for the hooks that are
    /// still owed, and resumes them if an earlier call was dropped.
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
        self.state.close(Pace::Async).await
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
    /// built, consumers first, and then [closes](Self::close) the scope.
    ///
    /// # Errors
    ///
    /// The failure of an `on_success` hook, which skips the others, or
    /// [`Closed`](crate::ErrorKind::Closed) if the scope was closed with such a hook still owed.
    /// Every later call returns that too. [`Error::problems`] lists it first, and then the
    /// failures of the `on_stop` hooks.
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
}
