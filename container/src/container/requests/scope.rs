use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use tracing::Span;

use super::background::Background;
use super::open::Ticket;
use super::{Completion, Container, Lasting, OpenRequests, Scope};
use crate::container::WeakContainer;
use crate::scope::ScopeHandle;
use crate::stop::Closing;

/// Closes a request's scope when it is dropped.
///
/// It travels from the response future into the response body. Dropping is the one thing that
/// happens to those exactly once, whether the request ends, panics, times out or is abandoned.
pub(crate) struct RequestScope {
    scope: Scope,
    span: Option<Span>,
    background: Background,
    /// Last, so that the request counts as open until its scope is closing or gone.
    _ticket: Option<Ticket>,
}

/// Where a request's scope opens.
#[derive(Clone, Copy)]
pub(crate) enum Placement<'a> {
    Alone,
    /// Inside `parent`. It sees the values of `first`, the scope that the request has had so far.
    Inside {
        parent: &'a Scope,
        first: Option<&'a Scope>,
    },
    /// Nowhere: the request gets a closed scope.
    Refused,
}

impl RequestScope {
    /// The scope is closed from the start if the container is shutting down, or its parent is
    /// closed. If the layer `completes`, this also returns its promise to do so.
    #[inline]
    pub(crate) fn open(
        container: Container,
        requests: &OpenRequests,
        placement: Placement<'_>,
        completes: bool,
        lasting: Option<Lasting>,
    ) -> (Self, Option<Completion>) {
        let ticket = requests.admit();
        let state = match placement {
            Placement::Alone if ticket.is_some() => ScopeHandle::open(),
            // A shutdown is waiting for a request whose first scope is open, and so lets it go on.
            Placement::Inside { parent, first }
                if ticket.is_some() || first.is_some_and(|first| !first.state.is_closing()) =>
            {
                open_inside(parent, first)
            }
            _ => ScopeHandle::closed(),
        };
        state.state().begin_request(completes);
        let (scope, background) = (Scope { state, container }, Background::here(lasting));
        let completion = completes.then(|| Completion::of_opener(scope.clone(), lasting));
        (Self { scope, span: None, background, _ticket: ticket }, completion)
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

fn open_inside(parent: &Scope, first: Option<&Scope>) -> ScopeHandle {
    let is_around = |first: &Scope| parent.state.outwards().any(|it| Arc::ptr_eq(it, &first.state));
    let origin = first.filter(|first| !is_around(first)).map(|first| first.state.clone());
    parent.state.open_plain(origin).unwrap_or_else(|error| {
        tracing::warn!(%error, "a request's scope could not be opened in its `ParentScope`");
        ScopeHandle::closed()
    })
}

impl Drop for RequestScope {
    fn drop(&mut self) {
        self.scope.state.state().end_request();
        if self.scope.state.begin_closing() != Closing::Nothing {
            let span = self.span.take().unwrap_or_else(Span::current);
            self.scope.close_in_background(span, &self.background);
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
    pub(crate) fn belongs_to(&self, container: &WeakContainer) -> bool {
        std::ptr::addr_eq(Arc::as_ptr(&self.container.core), container.0.as_ptr())
    }

    /// Whether a layer has opened this scope, or one around it, and still holds that.
    pub(crate) fn is_in_open_request(&self) -> bool {
        self.state.outwards().any(|scope| scope.state().is_open_request())
    }

    /// Whether work has begun in it that only its commit could finish.
    pub(crate) fn has_uncommitted_work(&self) -> bool {
        self.state.lifecycle.owes_commit(None)
    }
}
