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
    let failure = if is_refusal(error) { 503 } else { 500 };
    error.rejection().map_or(failure, |rejection| rejection.status)
}

/// Whether the request came too late for its container or its parent scope, so that a retry may work.
fn is_refusal(error: &Error) -> bool {
    error.problems().iter().all(|problem| problem.kind() == ErrorKind::Closed)
}

/// Logs `error`, and returns what the client may be told of it.
pub(super) fn report(error: &Error) -> String {
    if let Some(rejection) = error.rejection() {
        tracing::debug!(%error, "a request was rejected");
        return rejection.message.clone();
    }
    if is_refusal(error) {
        tracing::warn!(%error, "a request was refused");
        return "service unavailable".to_owned();
    }
    tracing::error!(%error, "a request's services could not be resolved");
    // A missing layer is safe to reveal: its message names no service.
    if error.has_headline(NO_LAYER) { NO_LAYER } else { "internal server error" }.to_owned()
}
