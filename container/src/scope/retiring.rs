//! Waits until nothing uses a retired scope, which is when it begins to close.

use std::ops::Deref;

use event_listener::Event;

use super::{ScopeHandle, ScopeState};
use crate::stop::State;
use crate::sync::{Mutex, lock};

/// The handles of one scope that only wait for the others to go.
#[derive(Default)]
pub(super) struct Retirers {
    count: Mutex<u64>,
    /// Notified when a handle is dropped or begins to wait, and when the scope begins to close.
    changed: Event,
}

/// A handle that has retired its scope, and no longer counts as a use of it.
pub(crate) struct Retirer(ScopeHandle);

impl Retirer {
    pub(crate) fn new(scope: ScopeHandle) -> Self {
        *lock(&scope.family().retirers.count) += 1;
        scope.enlist();
        scope.unshare(State::retire);
        scope.wake_retirers();
        Self(scope)
    }

    pub(crate) async fn wait(&self) {
        self.wait_until_closing(|retirers| retirers).await;
    }
}

impl Deref for Retirer {
    type Target = ScopeState;

    fn deref(&self) -> &ScopeState {
        &self.0
    }
}

impl Drop for Retirer {
    fn drop(&mut self) {
        *lock(&self.family().retirers.count) -= 1;
    }
}

impl ScopeState {
    pub(super) fn wake_retirers(&self) {
        if let Some(family) = self.family.get() {
            family.retirers.changed.notify(usize::MAX);
        }
    }

    /// Waits until someone else closes this scope, or until it has only the handles that `allowed`
    /// permits for the number of its retirers. In that case this begins to close it.
    pub(super) async fn wait_until_closing(&self, allowed: fn(u64) -> u64) {
        let Retirers { count, changed } = &self.family().retirers;
        loop {
            let changed = changed.listen();
            // The lock is held through the transition, so that no retirer leaves in between.
            if self.state().close_if_unused(allowed(*lock(count))) {
                return;
            }
            changed.await;
        }
    }
}
