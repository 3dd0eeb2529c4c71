//! The container's side of the web layers: the requests that `shutdown` must wait for.

mod closing;
mod completion;
mod open;
mod scope;

use std::sync::Arc;
use std::time::{Duration, Instant};

use self::closing::ClosingScopes;
pub(crate) use self::closing::Successor;
pub(crate) use self::completion::Completion;
pub(crate) use self::open::OpenRequests;
pub(crate) use self::scope::RequestScope;
use super::{Container, Core, Scope};
use crate::error::{Error, ErrorKind, Result};
use crate::stop::Pace;
use crate::sync::{Mutex, lock};

#[derive(Default)]
pub(super) struct Requests {
    layers: Mutex<Layers>,
    closing: ClosingScopes,
}

#[derive(Default)]
struct Layers {
    /// One for each grace period.
    open: Vec<Arc<OpenRequests>>,
    /// When the first `shutdown` began to wait.
    draining_since: Option<Instant>,
}

impl Container {
    /// Where a layer with this grace period counts its requests.
    pub(crate) fn open_requests(&self, grace: Duration) -> Arc<OpenRequests> {
        let mut layers = lock(&self.core.requests.layers);
        if let Some(known) = layers.open.iter().find(|open| open.grace == grace) {
            return Arc::clone(known);
        }
        let open = Arc::new(OpenRequests::new(grace));
        if layers.draining_since.is_some() {
            open.seal();
        }
        layers.open.push(Arc::clone(&open));
        open
    }
}

impl Requests {
    /// The error of `shutdown_sync`, if it would have to await a request or one of its hooks.
    pub(super) fn async_work(&self) -> Option<Error> {
        let is_any_open = lock(&self.layers).open.iter().any(|open| open.count() > 0);
        let still_open = is_any_open.then(|| {
            Error::new(
                ErrorKind::NeedsAsync,
                "requests are still open, and a sync call cannot wait for them",
            )
            .help("await `shutdown()`")
        });
        still_open.or_else(|| self.closing.async_work())
    }
}

impl Core {
    /// Waits for the open requests to end, and then for their scopes to close.
    pub(super) async fn drain_requests(&self, pace: Pace) -> Result<()> {
        let (since, layers) = {
            let mut layers = lock(&self.requests.layers);
            layers.open.iter().for_each(|open| open.seal());
            (*layers.draining_since.get_or_insert_with(Instant::now), layers.open.clone())
        };
        if pace == Pace::Sync {
            self.requests.async_work().map_or(Ok(()), Err)?;
        }
        for open in &layers {
            open.wait(since).await;
        }
        for open in &layers {
            open.warn_of_open_requests();
        }
        self.finish_closing_scopes(pace).await
    }
}
