use futures_util::FutureExt;
use tokio::runtime::Handle;

use crate::container::{Container, Scope};
use crate::error::{Error, ErrorKind, Result};

/// Closes a request's scope when it is dropped.
///
/// It travels from the response future into the response body. Dropping is the one thing that
/// happens to those exactly once, whether the request ends, panics, times out or is abandoned.
#[derive(Debug)]
pub(super) struct RequestScope {
    scope: Scope,
    runtime: Option<Handle>,
}

impl RequestScope {
    /// Opens a scope, unless an outer layer has opened one already.
    pub(super) fn open(container: &Container, outer: Option<&Scope>) -> Option<Self> {
        let is_first = !outer.is_some_and(|scope| scope.belongs_to(container));
        is_first.then(|| Self { scope: container.scope(), runtime: Handle::try_current().ok() })
    }

    pub(super) fn scope(&self) -> Scope {
        self.scope.clone()
    }
}

impl Drop for RequestScope {
    fn drop(&mut self) {
        let Some(closing) = self.scope.begin_closing() else { return };
        match &self.runtime {
            Some(runtime) => drop(runtime.spawn(closing)),
            // Hooks that cannot finish at once are left for `shutdown`.
            None => drop(closing.now_or_never()),
        }
    }
}

const NO_LAYER: &str =
    "this request has no scope: the server is missing its `ScopeLayer` or `ScopeMiddleware`";

/// The scope that the layer attached. `fix` says how to add the layer in this framework.
pub(super) fn attached<'a>(scope: Option<&'a Scope>, fix: &'static str) -> Result<&'a Scope> {
    scope.ok_or_else(|| Error::new(ErrorKind::ScopeRequired, NO_LAYER).help(fix))
}

/// Logs `error`, and returns what the client may be told of it.
pub(super) fn report(error: &Error) -> &'static str {
    tracing::error!(%error, "a request's services could not be resolved");
    // That one names no service, and a developer meets it before any client does.
    if error.has_headline(NO_LAYER) { NO_LAYER } else { "internal server error" }
}
