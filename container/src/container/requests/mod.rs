//! The container's side of the web layers: the requests that `shutdown` must wait for.
//!
//! The rest of the container knows only [`Requests`] and its three calls. A layer counts its
//! requests in an [`OpenRequests`], and holds a [`RequestScope`] for each.

mod background;
mod closing;
mod completion;
mod open;
mod scope;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use self::background::Lasting;
use self::closing::ClosingScopes;
pub(crate) use self::completion::{Commit, Completion};
pub(crate) use self::open::OpenRequests;
pub(crate) use self::scope::{Placement, RequestScope};
use super::{Container, Core, Scope};
use crate::error::{Error, ErrorKind, Result};
use crate::stop::{Pace, Panics};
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
    is_sealed: bool,
    /// When the first `shutdown` began to wait, so that a repeated one does not wait anew.
    waiting_since: Option<Instant>,
}

impl Container {
    /// Where a layer with this grace period counts its requests.
    pub(crate) fn open_requests(&self, grace: Duration) -> Arc<OpenRequests> {
        let mut layers = lock(&self.core.requests.layers);
        if let Some(known) = layers.open.iter().find(|open| open.grace == grace) {
            return Arc::clone(known);
        }
        let open = Arc::new(OpenRequests::new(grace));
        if layers.is_sealed {
            open.seal();
        }
        layers.open.push(Arc::clone(&open));
        open
    }
}

impl Requests {
    /// Lets no more requests in, waits for the open ones to end, and then for their scopes to close.
    pub(super) async fn drain(&self, core: &Core, pace: Pace<'_>) -> Result<()> {
        let layers = self.seal();
        if pace.is_sync() {
            self.async_work().map_or(Ok(()), Err)?;
        }
        // The clock is read only if it is needed, because WebAssembly may have none.
        for open in layers.iter().filter(|open| open.count() > 0) {
            let since = *lock(&self.layers).waiting_since.get_or_insert_with(Instant::now);
            open.wait(since).await;
        }
        for open in &layers {
            open.warn_of_open_requests();
        }
        core.finish_closing_scopes(pace).await
    }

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

    /// Drops the scopes that were left closing, which must end before the singletons do.
    pub(super) fn end(&self, panics: &mut Panics) {
        self.closing.take_scopes().into_iter().for_each(|scope| panics.drop(scope));
    }

    /// Lets no more requests in, also through a layer that is made later.
    fn seal(&self) -> Vec<Arc<OpenRequests>> {
        let mut layers = lock(&self.layers);
        layers.is_sealed = true;
        layers.open.iter().for_each(|open| open.seal());
        layers.open.clone()
    }
}
