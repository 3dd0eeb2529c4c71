//! Counts what keeps a scope open, apart from the references that only keep its memory.
//!
//! A scope ends with its last handle, unless its parent keeps it as a shared scope. A scope that
//! has handles counts as one handle of its parent, unless that is the container, which needs none.
//! A pending deferred call holds no handle.

use std::ops::Deref;
use std::sync::Arc;

use super::ScopeState;
use crate::stop::{Panics, State};
use crate::sync::atomic::{AtomicUsize, Ordering};

/// The parent keeps the scope.
const KEPT: usize = 1;
/// While it has handles, it counts as one of its parent.
const HOLDS_PARENT: usize = 2;
const HANDLE: usize = 4;

pub(super) struct Handles(AtomicUsize);

impl Handles {
    pub(super) const fn one() -> Self {
        Self(AtomicUsize::new(HANDLE))
    }

    /// One handle, which `parent` does not count yet.
    pub(super) fn of_child(parent: &ScopeState, is_kept: bool) -> Self {
        let holds = if parent.lifecycle.state.has(State::ROOT) { 0 } else { HOLDS_PARENT };
        Self(AtomicUsize::new(HANDLE | holds | if is_kept { KEPT } else { 0 }))
    }

    pub(super) fn is_kept(&self) -> bool {
        self.0.load(Ordering::Acquire) & KEPT != 0
    }

    /// Ends the parent's hold on the scope. Returns whether that was all that kept it open.
    pub(super) fn let_go(&self) -> bool {
        self.0.fetch_and(!KEPT, Ordering::AcqRel) & !HOLDS_PARENT == KEPT
    }
}

/// Keeps a scope, and the scopes around it, from ending.
pub(crate) struct ScopeHandle(Arc<ScopeState>);

impl ScopeHandle {
    /// A plain scope with no parent, and with the [`State`] flags `flags`.
    #[inline]
    pub(crate) fn open(flags: u32) -> Self {
        // Unlike `Arc::new`, this writes the state in place.
        let state = Arc::<ScopeState>::default();
        state.lifecycle.state.overwrite(flags);
        Self(state)
    }

    /// The handle that a new `state` was made with.
    #[inline]
    pub(super) fn first(state: Arc<ScopeState>) -> Self {
        state.hold_parent(state.handles.0.load(Ordering::Relaxed));
        Self(state)
    }

    /// Another handle, unless the scope has ended.
    #[inline]
    pub(crate) fn upgrade(state: Arc<ScopeState>) -> Option<Self> {
        let add = |count| (count & !HOLDS_PARENT != 0).then_some(count + HANDLE);
        let before = state.handles.0.fetch_update(Ordering::AcqRel, Ordering::Acquire, add).ok()?;
        if before < HANDLE {
            state.hold_parent(before);
        }
        Some(Self(state))
    }
}

impl Deref for ScopeHandle {
    type Target = Arc<ScopeState>;

    #[inline]
    fn deref(&self) -> &Arc<ScopeState> {
        &self.0
    }
}

impl Clone for ScopeHandle {
    #[inline]
    fn clone(&self) -> Self {
        self.0.handles.0.fetch_add(HANDLE, Ordering::Relaxed);
        Self(Arc::clone(&self.0))
    }
}

impl Drop for ScopeHandle {
    #[inline]
    fn drop(&mut self) {
        let before = self.0.handles.0.fetch_sub(HANDLE, Ordering::AcqRel);
        if before < 2 * HANDLE {
            self.0.lose_last_handle(before);
        }
    }
}

impl ScopeState {
    /// Follows its first handle. `flags` are those of its [`Handles`].
    #[inline]
    fn hold_parent(&self, mut flags: usize) {
        let mut scope = self;
        while let Some(parent) = scope.held_parent(flags) {
            (scope, flags) = (parent, parent.handles.0.fetch_add(HANDLE, Ordering::AcqRel));
            if flags >= HANDLE {
                return;
            }
        }
    }

    #[inline]
    fn held_parent(&self, flags: usize) -> Option<&Self> {
        if flags & HOLDS_PARENT == 0 { None } else { Some(self.parent()?) }
    }

    #[inline]
    fn lose_last_handle(&self, flags: usize) {
        if flags != HANDLE || !self.end_if_simple() {
            self.release(flags);
        }
    }

    /// Ends it if it has neither hooks nor children. Returns whether it did.
    #[inline]
    fn end_if_simple(&self) -> bool {
        let is_simple = !self.lifecycle.state.has(State::HOOKED | State::PARENT);
        if is_simple {
            // This may erase a racing construction's `HOOKED`, but `Lifecycle::owe` sets it again.
            self.lifecycle.state.overwrite(State::CLOSING | State::CLOSED | State::DROPPED);
        }
        is_simple
    }

    /// Follows its last handle, which may have been all that held the scopes around it too.
    fn release(&self, mut flags: usize) {
        let (mut scope, mut panics) = (self, Panics::default());
        while flags < 2 * HANDLE {
            if flags & KEPT == 0 && !scope.end_if_simple() {
                scope.end(State::CLOSING | State::CLOSED, &mut panics);
            }
            let Some(parent) = scope.held_parent(flags) else { break };
            (scope, flags) = (parent, parent.handles.0.fetch_sub(HANDLE, Ordering::AcqRel));
        }
        panics.resume();
    }

    /// Ends a scope, or the container, that nothing holds any more. Its shared scopes end first.
    ///
    /// `flags` close a scope. The container passes none: a `Lazy` that outlives it must work.
    pub(crate) fn end(&self, flags: u32, panics: &mut Panics) {
        if let Some(family) = self.family.get() {
            self.lifecycle.state.set(flags & State::CLOSING);
            family.shared.get().inspect(|shared| shared.end(panics));
        }
        if self.lifecycle.state.set(flags) & State::HOOKED != 0 {
            self.lifecycle.abandon(panics);
        }
        // A singleton that was built before `DROPPED` is set may have added hooks since then.
        if self.lifecycle.state.set(State::DROPPED) & State::HOOKED != 0 {
            self.lifecycle.abandon(panics);
        }
    }
}
