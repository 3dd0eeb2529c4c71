//! Where a node's instance is kept, and whether that scope or container still takes it.

use std::sync::Arc;

use super::refusals::commit_is_past;
use super::{InScope, Instance, Node};
use crate::construct::{Cell, Claim, Vacancy};
use crate::error::Result;
use crate::model::{OwnScope, Stage};
use crate::scope::ScopeState;
use crate::stop::{Admission, Hooks, Lifecycle};

impl Node {
    /// The scope that it is built from when it is asked for in `scope`. `None` is the container.
    ///
    /// This refuses, before anything is built, a call that would end up needing another scope.
    #[inline(always)]
    pub(crate) fn home<'a>(&self, scope: InScope<'a>) -> Result<InScope<'a>> {
        let need = self.profile.scope_need;
        if need.is_none() {
            return Ok(None);
        }
        match scope {
            Some(inner) if need.level.is_none() && inner.level().is_none() => Ok(scope),
            _ => self.home_among_levels(scope),
        }
    }

    #[inline(never)]
    fn home_among_levels<'a>(&self, scope: InScope<'a>) -> Result<InScope<'a>> {
        let need = self.profile.scope_need;
        let fitting = scope.filter(|scope| need.own != OwnScope::Plain || scope.level().is_none());
        let enclosing = match need.level {
            Some(level) => fitting.and_then(|scope| scope.enclosing(level)),
            None => fitting,
        };
        match enclosing {
            None => Err(self.scope_required(scope)),
            Some(_) if need.own != OwnScope::Unneeded => Ok(scope),
            Some(_) if self.declaration.per.is_some() => Ok(enclosing),
            // A transient must not pass over a level that was entered again, and see the outer one.
            Some(keeper) => Ok(scope.and_then(|scope| {
                scope.outwards().find(|next| Arc::ptr_eq(next, keeper) || next.repeats_level())
            })),
        }
    }

    /// Where it is kept in its `home`, if a place has been made for it.
    #[inline]
    pub(crate) fn cell<'a>(&'a self, home: InScope<'a>) -> Option<&'a Cell<Instance>> {
        home.map_or(Some(&self.singleton), |scope| scope.slots.find(self.slot))
    }

    #[inline(always)]
    pub(super) fn reserve<'a>(
        &'a self,
        home: InScope<'a>,
    ) -> (&'a Cell<Instance>, Option<Claim<'a, Instance>>) {
        home.map_or((&self.singleton, None), |scope| scope.slots.reserve(self.slot))
    }

    #[inline(always)]
    pub(super) fn claim<'a>(&'a self, home: InScope<'a>) -> Result<Claim<'a, Instance>> {
        match self.reserve(home) {
            (_, Some(claim)) => Ok(claim),
            (cell, None) => cell.claim(self.subject()),
        }
    }

    /// Who keeps, and later stops, the instance.
    #[inline]
    fn owner<'a>(&'a self, home: InScope<'a>) -> &'a Lifecycle {
        &home.unwrap_or(&self.root).lifecycle
    }

    /// Whether its `home` or the container has closed, and so may have stopped its dependencies.
    #[inline]
    pub(super) fn is_over(&self, home: InScope<'_>) -> bool {
        self.root.is_closed() || home.is_some_and(|scope| scope.is_closed())
    }

    /// Whether a deferred call may still have it although `scope` has closed: its own home is open,
    /// or it is there already and the hooks that are running have not come to it yet.
    #[cold]
    pub(super) fn is_unstopped(&self, scope: InScope<'_>) -> bool {
        self.home(scope).is_ok_and(|home| {
            let is_pending = |hooks| self.owner(home).is_unstopped(self.order, hooks);
            !self.is_over(home)
                || (self.is_inherited(home) && is_pending(None))
                || (self.cell(home).and_then(Cell::get).is_some()
                    && is_pending(self.hooks.as_ref()))
        })
    }

    /// Refuses to build what its owner would never stop, or never commit.
    #[inline(always)]
    pub(super) fn admit(&self, vacancy: &Vacancy<'_, Instance>, home: InScope<'_>) -> Result<()> {
        if self.hooks.is_some() {
            return self.admit_with_hooks(vacancy, home);
        }
        if home.unwrap_or(&self.root).is_closed() { Err(self.closed(self.ty())) } else { Ok(()) }
    }

    fn admit_with_hooks(&self, vacancy: &Vacancy<'_, Instance>, home: InScope<'_>) -> Result<()> {
        home.inspect(|scope| scope.enlist());
        // In this order, so that either this sees the owner's flag or the owner sees the mark.
        vacancy.pass.mark_hooked();
        match (self.owner(home).state.admit_hooks(), self.commit_stage()) {
            (Admission::Closed, _) => Err(self.closed(self.ty())),
            (Admission::Completing, Some(Stage::Success)) => Err(self.already_completed()),
            (Admission::NeverCompletes, Some(stage)) => Err(self.never_completes(stage)),
            _ => Ok(()),
        }
    }

    /// The first stage in which it has a hook that runs only if its scope completes.
    pub(crate) fn commit_stage(&self) -> Option<Stage> {
        self.declaration.hooks.iter().map(|hook| hook.stage).filter(|it| it.needs_commit()).min()
    }

    /// Records that `scope` uses it, which matters if it is a level's and has a commit.
    #[inline(always)]
    pub(super) fn note_use_in(&self, scope: InScope<'_>) {
        if self.hooks.is_some()
            && let (Some(scope), Some(level)) = (scope, self.declaration.per)
            && self.commit_stage().is_some()
            && let Some(keeper) = scope.enclosing(level).filter(|it| !Arc::ptr_eq(it, scope))
        {
            self.depend_on_commit(scope, vec![Arc::clone(keeper)]);
        }
    }

    /// Lets `scope` succeed only while one of the `keepers` around it has yet to commit the
    /// instance. After that, nobody would commit what `scope` has written to it.
    #[cold]
    pub(super) fn depend_on_commit(&self, scope: &ScopeState, keepers: Vec<Arc<ScopeState>>) {
        let (slot, hooks, service) = (self.slot, self.hooks.clone(), Arc::clone(&self.declaration));
        scope.lifecycle.succeed_only_if(self.address(), move || {
            let is_to_come = |keeper: &Arc<ScopeState>| {
                keeper.slots.get(slot).is_none() || keeper.lifecycle.owes_commit(hooks.as_ref())
            };
            if keepers.iter().any(is_to_come) { Ok(()) } else { Err(commit_is_past(&service)) }
        });
    }

    /// Keeps a new instance, unless its owner has closed without waiting for it.
    #[inline(always)]
    pub(super) fn keep(
        &self,
        vacancy: Vacancy<'_, Instance>,
        instance: &Instance,
        home: InScope<'_>,
    ) -> Result<()> {
        match &self.hooks {
            Some(hooks) => self.owe(hooks, instance, home)?,
            None if self.is_over(home) => return Err(self.closed(self.ty())),
            None => {}
        }
        vacancy.share(instance);
        Ok(())
    }

    fn owe(&self, hooks: &Arc<Hooks>, instance: &Instance, home: InScope<'_>) -> Result<()> {
        let owner = self.owner(home);
        owner.owe(hooks, instance);
        if !owner.state.is_gone() {
            return Ok(());
        }
        // A `Lazy` can build a singleton after its container is dropped. Give up its hooks: the
        // ledger would hold the instance, which may hold the ledger, and both would leak.
        if home.is_none() {
            owner.forfeit();
            return Ok(());
        }
        Err(self.closed(self.ty()))
    }

    /// Refuses to hand out what was built on services that may have been stopped meanwhile.
    #[inline(always)]
    pub(super) fn check_open(&self, home: InScope<'_>) -> Result<()> {
        if self.is_over(home) { Err(self.closed(self.ty())) } else { Ok(()) }
    }
}
