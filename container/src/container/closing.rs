//! Closes scopes whose owner cannot await: a request that ends in a `Drop`.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use rustc_hash::FxHashMap;

use super::{Container, Core, Scope};
use crate::error::Error;
use crate::scope::ScopeHandle;
use crate::stop::Pace;
use crate::sync::{Mutex, lock};

/// The scopes that are closing in the background, by address.
///
/// `shutdown` finishes them first. Otherwise the last request's transaction could roll back after
/// its pool has closed, or never, if its task ends with the runtime.
#[derive(Default)]
pub(super) struct Closing(Mutex<FxHashMap<usize, ScopeHandle>>);

impl Scope {
    /// Closes this scope to further use. Returns the rest of the work, if there is any.
    pub(crate) fn begin_closing(&self) -> Option<impl Future<Output = ()> + Send + 'static> {
        if !self.state.begin_closing() {
            return None;
        }
        let scope = self.clone();
        lock(&self.container.core.closing.0)
            .insert(Arc::as_ptr(&self.state).addr(), self.state.clone());
        Some(async move { scope.container.core.finish_closing(&scope.state).await })
    }

    pub(crate) fn belongs_to(&self, container: &Container) -> bool {
        Arc::ptr_eq(&self.container.core, &container.core)
    }
}

impl Core {
    pub(super) async fn finish_closing_scopes(&self) -> Vec<Error> {
        let scopes: Vec<_> = lock(&self.closing.0).values().cloned().collect();
        for scope in &scopes {
            self.finish_closing(scope).await;
        }
        Vec::new()
    }

    /// The error of `shutdown_sync`, if it would have to wait for a request.
    pub(super) fn request_work(&self) -> Option<Error> {
        (!lock(&self.closing.0).is_empty()).then(|| {
            Error::new(crate::ErrorKind::NeedsAsync, "a request's scope is still closing")
                .help("await `shutdown()`, which waits for it")
        })
    }

    /// The request is over, so only the log is left to tell.
    async fn finish_closing(&self, scope: &ScopeHandle) {
        match AssertUnwindSafe(scope.close(Pace::Async)).catch_unwind().await {
            Ok(Ok(())) => {}
            Ok(Err(error)) => tracing::error!(%error, "a request's scope did not close cleanly"),
            Err(_) => tracing::error!("an `on_stop` hook of a request's scope panicked"),
        }
        lock(&self.closing.0).remove(&Arc::as_ptr(scope).addr());
    }
}
