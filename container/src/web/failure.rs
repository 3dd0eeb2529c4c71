//! What a client is told of an [`Error`], and what the log is told.

use crate::container::Scope;
use crate::error::{Error, ErrorKind, Result};

const NO_LAYER: &str =
    "this request has no scope: the server is missing its `ScopeLayer` or `ScopeMiddleware`";

/// The scope that the layer attached. `fix` says how to add the layer in this framework.
pub(super) fn attached<'a>(scope: Option<&'a Scope>, fix: &'static str) -> Result<&'a Scope> {
    scope.ok_or_else(|| Error::new(ErrorKind::ScopeRequired, NO_LAYER).help(fix))
}

/// The HTTP status that answers `error`, from 400 to 599.
pub(super) fn status(error: &Error) -> u16 {
    error.rejection().map_or(500, |rejection| rejection.status)
}

/// Logs `error`, and returns what the client may be told of it.
pub(super) fn report(error: &Error) -> String {
    if let Some(rejection) = error.rejection() {
        tracing::debug!(%error, "a request was rejected");
        return rejection.message.clone();
    }
    tracing::error!(%error, "a request's services could not be resolved");
    // A missing layer is safe to reveal: its message names no service.
    if error.has_headline(NO_LAYER) { NO_LAYER } else { "internal server error" }.to_owned()
}
