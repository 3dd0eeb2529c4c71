//! Counts what keeps a scope open, apart from the references that only keep its memory.
//!
//! A scope ends with its last handle, unless its parent keeps it because it is shared, retired or
//! closing. A scope that has handles counts as one handle of its parent, unless that is the
//! container, which needs none. A pending deferred call holds no handle.

use std::ops::Deref;
use std::sync::Arc;

use super::ScopeState;
use crate::stop::{Added, Panics, Released, State};

/// Keeps a scope, and the scopes around it, from ending.
pub(crate) struct ScopeHandle(Arc<ScopeState>);

impl ScopeHandle {
    /// A plain scope with no parent.
    #[inline]
    pub(crate) fn open() -> Self {
        // Unlike `Arc::new`, this writes the state in place.
        Self(Arc::default())
    }

    /// A scope with no parent that refuses every call.
    #[cold]
    pub(crate) fn closed() -> Self {
        let scope = Self::open();
        scope.begin_closing();
        scope
    }

    /// The handle that a new `scope` was made with.
    #[inline]
    pub(super) fn first(scope: Arc<ScopeState>) -> Self {
        Self(scope)
    }

    /// Another handle, unless the scope has ended or a scope around it has.
    pub(crate) fn upgrade(scope: Arc<ScopeState>) -> Option<Self> {
        Self::add(scope, State::join_handles)
            .or_else(|scope| {
                let parent = scope.parent().filter(|parent| !parent.state().is_root());
                match parent.map(|parent| Self::upgrade(Arc::clone(parent))) {
                    Some(None) => Err(scope),
                    _parent => Self::add(scope, State::revive),
                }
            })
            .ok()
    }

    /// Another handle if the scope is still shared, and otherwise the scope. The caller must have
    /// a handle of its parent.
    #[inline]
    pub(super) fn share(scope: Arc<ScopeState>) -> Result<Self, Arc<ScopeState>> {
        Self::add(scope, State::share)
    }

    #[inline]
    fn add(
        scope: Arc<ScopeState>,
        transition: impl FnOnce(&State) -> Added,
    ) -> Result<Self, Arc<ScopeState>> {
        match (transition(scope.state()), scope.parent()) {
            (Added::Refused, _) => return Err(scope),
            (Added::HandleThatHoldsParent, Some(parent)) => parent.state().add_handle(),
            _ => {}
        }
        Ok(Self(scope))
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
        self.state().add_handle();
        Self(Arc::clone(&self.0))
    }
}

impl Drop for ScopeHandle {
    #[inline]
    fn drop(&mut self) {
        let released = self.state().drop_handle();
        if released != Released::default() {
            self.follow_release(released);
        }
    }
}

impl ScopeState {
    /// Follows the drop of a handle, which may have been all that held the scopes around it too.
    fn follow_release(&self, mut released: Released) {
        let (mut scope, mut panics) = (self, Panics::default());
        loop {
            if released.wakes_retirers {
                scope.wake_retirers();
            }
            if released.ends_scope {
                scope.lifecycle.in_turn_or_anyway(|| scope.end_or_stay(&mut panics));
            }
            let Some(parent) = scope.parent().filter(|_| released.releases_parent) else { break };
            (scope, released) = (parent, parent.state().drop_handle());
        }
        panics.resume();
    }

    /// Ends the state of a container that has been dropped.
    pub(crate) fn end_root(&self, panics: &mut Panics) {
        self.end(panics);
        self.state().lose_owner();
        // A singleton that was built between the two steps above has added its hooks.
        self.end(panics);
    }

    /// Ends a scope whose last handle has gone. Whichever of its dropper and its parent's closer has
    /// the turn first does the work, and the other finds none.
    ///
    /// A half-closed scope inside it has hooks that only a closer can finish, and those may use the
    /// services of this one. So in that case it stays, for its own parent to close.
    pub(super) fn end_or_stay(&self, panics: &mut Panics) {
        if !self.state().was_dropped() {
            return;
        }
        if self.has_half_closed_scope() && self.state().stay_with_parent() {
            self.begin_closing();
        } else {
            self.end_in_turn(panics);
        }
    }

    fn has_half_closed_scope(&self) -> bool {
        self.children().iter().any(|child| child.is_closing() || child.has_half_closed_scope())
    }

    fn end(&self, panics: &mut Panics) {
        self.lifecycle.in_turn_or_anyway(|| self.end_in_turn(panics));
    }

    /// Ends it after the scopes that it keeps, and runs only their sync hooks and its own.
    fn end_in_turn(&self, panics: &mut Panics) {
        for child in self.seal().into_iter().rev() {
            child.state().lose_owner();
            child.end(panics);
            panics.drop(child);
        }
        if self.state().finish_closing() {
            self.lifecycle.stop_on_drop(panics);
        }
        self.leave_parent(panics);
    }
}
