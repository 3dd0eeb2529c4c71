//! Counts what keeps a scope open, apart from the references that only keep its memory.
//!
//! A scope ends with its last handle, unless its parent keeps it as a shared scope. A scope that
//! has handles counts as one handle of its parent. A pending deferred call holds no handle.

use std::ops::Deref;
use std::sync::Arc;

use super::ScopeState;
use crate::stop::{Panics, State};
use crate::sync::atomic::{AtomicUsize, Ordering};

/// The parent keeps the scope.
const KEPT: usize = 1;
const HANDLE: usize = 2;

pub(super) struct Handles(AtomicUsize);

impl Handles {
    pub(super) const fn one() -> Self {
        Self(AtomicUsize::new(HANDLE))
    }

    pub(super) fn one_and_kept() -> Self {
        Self(AtomicUsize::new(HANDLE | KEPT))
    }

    pub(super) fn is_kept(&self) -> bool {
        self.0.load(Ordering::Acquire) & KEPT != 0
    }

    /// Ends the parent's hold on the scope. Returns whether that was all that kept it open.
    pub(super) fn let_go(&self) -> bool {
        self.0.fetch_and(!KEPT, Ordering::AcqRel) == KEPT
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
    pub(super) fn first(state: Arc<ScopeState>) -> Self {
        state.hold_parent();
        Self(state)
    }

    /// Another handle, unless the scope has ended.
    pub(crate) fn upgrade(state: Arc<ScopeState>) -> Option<Self> {
        let add = |count| (count != 0).then_some(count + HANDLE);
        let before = state.handles.0.fetch_update(Ordering::AcqRel, Ordering::Acquire, add).ok()?;
        Some(if before < HANDLE { Self::first(state) } else { Self(state) })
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
            self.0.lose_last_handle(before & KEPT != 0);
        }
    }
}

impl ScopeState {
    fn hold_parent(&self) {
        if let Some(parent) = self.parent()
            && parent.handles.0.fetch_add(HANDLE, Ordering::AcqRel) < HANDLE
        {
            parent.hold_parent();
        }
    }

    #[inline]
    fn lose_last_handle(&self, is_kept: bool) {
        if self.nesting.is_some() || !self.end_if_simple() {
            let mut panics = Panics::default();
            self.release(is_kept, &mut panics);
            panics.resume();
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

    fn release(&self, is_kept: bool, panics: &mut Panics) {
        if !is_kept && !self.end_if_simple() {
            self.end(State::CLOSING | State::CLOSED, panics);
        }
        if let Some(parent) = self.parent() {
            let before = parent.handles.0.fetch_sub(HANDLE, Ordering::AcqRel);
            if before < 2 * HANDLE {
                parent.release(before & KEPT != 0, panics);
            }
        }
    }

    /// Ends a scope, or the container, that nothing holds any more. Its shared scopes end first.
    ///
    /// `flags` close a scope. The container passes none: a `Lazy` that outlives it must work.
    pub(crate) fn end(&self, flags: u32, panics: &mut Panics) {
        if let Some(family) = self.family.get() {
            self.lifecycle.state.set(flags & State::CLOSING);
            family.end_shared(panics);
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
