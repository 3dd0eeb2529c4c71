use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use tokio::runtime::Handle;
use tracing::Span;

use super::open::Ticket;
use super::{Container, OpenRequests, Scope, Successor};
use crate::scope::ScopeHandle;
use crate::stop::State;

/// Closes a request's scope when it is dropped.
///
/// It travels from the response future into the response body. Dropping is the one thing that
/// happens to those exactly once, whether the request ends, panics, times out or is abandoned.
pub(crate) struct RequestScope {
    scope: Scope,
    span: Option<Span>,
    runtime: Option<Handle>,
    successor: Option<Successor>,
    /// Last, so that the request counts as open until its scope is closing or gone.
    _ticket: Option<Ticket>,
}

impl RequestScope {
    /// The scope is closed from the start if the container is shutting down, or `parent` is closed.
    #[inline]
    pub(crate) fn open(
        container: &Container,
        requests: &OpenRequests,
        parent: Option<&Scope>,
        successor: Option<Successor>,
    ) -> Self {
        let ticket = requests.admit();
        let scope = match (&ticket, parent) {
            (None, _) => closed_scope(container),
            (Some(_), None) => container.wrap(ScopeHandle::open(State::REQUEST)),
            (Some(_), Some(parent)) => scope_inside(parent),
        };
        Self { scope, span: None, runtime: Handle::try_current().ok(), successor, _ticket: ticket }
    }

    pub(crate) fn scope(&self) -> &Scope {
        &self.scope
    }

    /// Keeps the current span for the hooks, the first time that it is called.
    ///
    /// Call it when the request is polled. Servers do not always enter the span before that.
    #[inline]
    pub(crate) fn remember_span(&mut self) {
        self.span.get_or_insert_with(Span::current);
    }
}

fn scope_inside(parent: &Scope) -> Scope {
    match parent.scope() {
        Ok(scope) => {
            scope.state.lifecycle.state.set(State::REQUEST);
            scope
        }
        Err(error) => {
            tracing::warn!(%error, "a request's scope could not be opened in its `ParentScope`");
            closed_scope(&parent.container)
        }
    }
}

fn closed_scope(container: &Container) -> Scope {
    container.wrap(ScopeHandle::open(State::CLOSING | State::CLOSED))
}

impl Drop for RequestScope {
    fn drop(&mut self) {
        if self.scope.state.begin_closing() {
            let span = self.span.take().unwrap_or_else(Span::current);
            self.scope.close_in_background(span, self.runtime.take(), self.successor);
        }
    }
}

// As for `Scope`. The span would otherwise take these from the public types that hold this one.
impl UnwindSafe for RequestScope {}
impl RefUnwindSafe for RequestScope {}

impl fmt::Debug for RequestScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.scope.fmt(f)
    }
}

impl Scope {
    pub(crate) fn belongs_to(&self, container: &Container) -> bool {
        Arc::ptr_eq(&self.container.core, &container.core)
    }
}
