//! Scope values: what a scope is handed, or inherits from the scopes around it.

use std::sync::Arc;

use super::{InScope, Instance, Node, Profile, Source};
use crate::construct::{Claim, Vacancy};
use crate::error::Result;
use crate::model::Type;
use crate::scope::{ScopeState, Slot};

/// Where scopes keep one scope value.
#[derive(Clone, Copy)]
pub(crate) struct ValueSlot {
    pub slot: Slot,
    /// The level whose scopes keep it.
    pub level: Option<Type>,
}

impl ValueSlot {
    /// The value that is visible in `scope`: its level's, or the nearest that a plain scope has.
    pub(crate) fn find(self, scope: &Arc<ScopeState>) -> Option<&Instance> {
        match self.level {
            Some(level) => scope.enclosing(level)?.slots.get(self.slot),
            None => scope.value_sources().find_map(|scope| scope.slots.get(self.slot)),
        }
    }
}

impl Profile {
    /// Whether the service is a scope value that was not inserted.
    #[inline]
    pub(crate) fn is_absent(&self, scope: InScope<'_>) -> bool {
        self.value.zip(scope).is_some_and(|(value, scope)| value.find(scope).is_none())
    }
}

impl Node {
    /// Hands this scope value to the scope that keeps it. Returns false if that has one already.
    pub(crate) fn insert(&self, instance: &Instance, scope: &Arc<ScopeState>) -> Result<bool> {
        let home = self.home(Some(scope))?;
        let Claim::Vacant(vacancy) = self.claim(home)? else { return Ok(false) };
        self.admit(&vacancy, home)?;
        self.keep(vacancy, instance, home)?;
        Ok(true)
    }

    /// Whether this is a scope value that `home` gets from a scope around it, which runs its hooks.
    pub(super) fn is_inherited(&self, home: InScope<'_>) -> bool {
        let (Source::Inserted, Some(ValueSlot { slot, level: None }), Some(scope)) =
            (&self.source, self.profile.value, home)
        else {
            return false;
        };
        let mut outer = scope.value_sources().skip(1).filter_map(|outer| outer.slots.get(slot));
        outer.any(|outer| scope.slots.get(slot).is_none_or(|own| Arc::ptr_eq(own, outer)))
    }

    /// Reads this scope value from around `scope`. Its hooks stay with the scope that was handed it.
    #[cold]
    pub(super) fn inherit(
        &self,
        vacancy: Vacancy<'_, Instance>,
        scope: &Arc<ScopeState>,
    ) -> Result<Instance> {
        let inherited = self.profile.value.and_then(|value| value.find(scope));
        let inherited = inherited.ok_or_else(|| self.interrupted_by(self.not_inserted()))?;
        if self.commit_stage().is_some() {
            let holds = |outer: &&Arc<ScopeState>| {
                outer.slots.get(self.slot).is_some_and(|held| Arc::ptr_eq(held, inherited))
            };
            self.depend_on_commit(
                scope,
                scope.value_sources().skip(1).filter(holds).cloned().collect(),
            );
        }
        // Keep it, so that a later `insert` fails instead of changing what this scope has read.
        vacancy.share(inherited);
        Ok(Arc::clone(inherited))
    }
}
