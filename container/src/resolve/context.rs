use std::cell::RefCell;
use std::sync::Arc;

use super::slots::Slots;
use crate::error::{Error, ErrorKind};
use crate::model::ServiceId;
use crate::stop::{Instance, Lifecycle};

/// What a scope holds. It does not refer to the container, so a `Lazy` may refer to it.
#[derive(Default)]
pub(crate) struct ScopeState {
    pub lifecycle: Lifecycle,
    pub slots: Slots,
}

/// The scope that a call runs in, if any.
pub(crate) type InScope<'a> = Option<&'a Arc<ScopeState>>;

/// Async transients that were awaited ahead of the sync code that takes them.
pub(crate) type Prepared = Vec<(ServiceId, Instance)>;

/// All that a dependency needs in order to be fetched.
#[derive(Clone, Copy)]
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Context<'a> {
    pub(crate) scope: InScope<'a>,
    prepared: Option<&'a RefCell<Prepared>>,
}

impl<'a> Context<'a> {
    #[inline]
    pub(crate) fn new(scope: InScope<'a>) -> Self {
        Self { scope, prepared: None }
    }

    pub(super) fn with_prepared<R>(
        scope: InScope<'_>,
        prepared: Prepared,
        fetch: impl FnOnce(Context<'_>) -> R,
    ) -> R {
        fetch(Context { scope, prepared: Some(&RefCell::new(prepared)) })
    }

    pub(super) fn take_prepared(self, service: ServiceId) -> Option<Instance> {
        let mut prepared = self.prepared?.borrow_mut();
        let position = prepared.iter().position(|(id, _)| *id == service)?;
        Some(prepared.remove(position).1)
    }
}

/// The errors for a scope or container that can no longer be used.
pub(crate) mod closed {
    use super::{Error, ErrorKind};
    use crate::model::Type;

    #[cold]
    pub(crate) fn container(wanted: Type) -> Error {
        Error::new(ErrorKind::Closed, format!("`{wanted}` is not available: the container has been shut down"))
            .help("finish all work before `shutdown()`, and resolve what an `on_stop` hook needs beforehand")
    }

    #[cold]
    pub(crate) fn dropped_container(wanted: Type) -> Error {
        Error::new(ErrorKind::Closed, format!("`{wanted}` is not available: the container has been dropped"))
            .help("keep the `Container`: `Scopes`, and deferred dependencies inside a loop, do not keep it alive")
    }

    #[cold]
    pub(crate) fn scope(wanted: Type) -> Error {
        Error::new(ErrorKind::Closed, format!("`{wanted}` is not available: the scope has ended"))
            .help("keep the `Scope` open while its services are in use, or resolve this before it ends")
    }
}
