use std::any::Any;
use std::sync::Arc;

use once_cell::sync::OnceCell;
use smallvec::SmallVec;
use tracing::level_filters::LevelFilter;
use tracing::span::EnteredSpan;
use tracing::{Level, Span, field};

use super::view::misfiled;
use super::{Context, Edge, InScope, Instance, Linked, Linker, Make, Profile, Source, Typed, View};
use crate::construct::{Cell, Claim, Frame, Vacancy};
use crate::container::WeakContainer;
use crate::error::{Error, Result};
use crate::model::{
    Declaration, Lifetime, OtherKeys, OwnScope, Routes, ServiceId, Stage, Subject, Type,
};
use crate::scope::{ScopeState, Slot};
use crate::stop::{Hooks, Lifecycle, Panics, State, shelter};

/// One service, whatever its type: it constructs instances and keeps them for their lifetime.
pub(crate) struct Node {
    pub singleton: Cell<Instance>,
    /// Each view, and a singleton's instance in that view's type.
    pub views: SmallVec<[(View, OnceCell<Typed>); 1]>,
    /// Kept from the first construction that succeeds, when the singletons that it needs are built.
    pub linked: OnceCell<Linked>,
    /// Takes the place of `linked` for a service that [is plain](Self::is_plain).
    pub plain: OnceCell<Box<dyn Make>>,
    pub source: Source,
    pub edges: SmallVec<[Edge; 3]>,
    pub hooks: Option<Arc<Hooks>>,
    /// The container's state.
    pub root: Arc<ScopeState>,
    /// For a service that holds `Scopes` or a `CurrentScope`.
    pub container: Option<WeakContainer>,

    pub id: ServiceId,
    pub declaration: Arc<Declaration>,
    pub ty: Type,
    pub subject: &'static Subject,
    pub profile: Profile,
    /// Where a scope keeps it, if it is scoped.
    pub slot: Slot,
    /// Whether it, or anything that it eagerly depends on, is async.
    pub awaits: bool,
    pub is_on_demand: bool,
    /// Its place in the order of its owner's hooks.
    pub order: u64,
    pub routes: Option<Box<Routes>>,
    pub other_keys: OtherKeys,
}

/// A singleton goes before the dependencies that `edges` owns, and a panic in its `Drop` while
/// another unwinds must not abort the process.
impl Drop for Node {
    fn drop(&mut self) {
        let mut panics = Panics::default();
        for (_, kept) in &mut self.views {
            panics.drop(kept.take());
        }
        panics.drop(self.singleton.take());
        panics.drop((self.linked.take(), self.plain.take()));
        panics.drop(std::mem::replace(&mut self.source, Source::Nothing));
        panics.resume();
    }
}

impl Node {
    #[inline]
    pub(crate) fn is_transient(&self) -> bool {
        self.profile.lifetime == Lifetime::Transient
    }

    /// A new instance of a transient.
    #[inline(never)]
    pub(super) fn transient(&self, context: Context<'_>) -> Result<Instance> {
        self.plain_transient(context).unwrap_or_else(|| self.any_transient(context))
    }

    /// `None` unless it can take the shortest way. An optimised build inlines it into a trait's view.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn plain_transient(&self, context: Context<'_>) -> Option<Result<Instance>> {
        let factory = self.plain_factory()?;
        let frame = self.transient_frame().try_push()?;
        let outcome = factory.make(context);
        drop(frame);
        Some(match outcome {
            Ok(instance) if !self.root.is_closed() => Ok(instance),
            outcome => Err(self.failure(outcome)),
        })
    }

    /// The instance of a singleton or a scoped service, which is built now unless it is kept already.
    pub(crate) fn kept(&self, scope: InScope<'_>) -> Result<Instance> {
        let (Some(factory), Some(inner)) = (self.plain_factory(), scope) else {
            return self.kept_by_level(scope);
        };
        let is_usual = inner.level().is_none()
            && !inner.is_closed()
            && self.profile.scope_need.level.is_none_or(|level| inner.enclosing(level).is_some());
        let Some(vacancy) = is_usual.then(|| inner.slots.claim_home(self.slot)).flatten() else {
            return self.any_kept(scope);
        };
        let outcome = match vacancy.pass.frame(Some(self.subject)).try_push() {
            Some(_frame) => factory.make(Context::new(scope)),
            None => return self.fill(vacancy, scope),
        };
        let instance = outcome.map_err(|error| self.interrupted_by(error))?;
        self.check_open(scope)?;
        vacancy.share(&instance);
        Ok(instance)
    }

    /// Whether it takes the shortest way: it is sync, has no hooks, and is a transient that needs no
    /// scope, or a service of a plain scope.
    fn is_plain(&self) -> bool {
        let Profile { lifetime, scope_need, .. } = self.profile;
        let fits = match lifetime {
            Lifetime::Transient => scope_need.is_none() && !self.awaits,
            _ => scope_need.own == OwnScope::Plain,
        };
        fits && self.hooks.is_none()
    }

    /// The factory of a plain service, unless its construction has to be traced.
    #[inline(always)]
    fn plain_factory(&self) -> Option<&dyn Make> {
        Some(&**self.plain.get().filter(|_| LevelFilter::current() < Level::DEBUG)?)
    }

    /// The error of a factory that has failed, or whose owner closed while it was running.
    #[cold]
    #[inline(never)]
    fn failure(&self, outcome: Result<Instance>) -> Error {
        outcome.map_or_else(|error| self.interrupted_by(error), |_| self.closed(self.ty))
    }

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

    /// As `any_kept`, but quicker for a service that the scope of its level has built already.
    #[inline(never)]
    fn kept_by_level(&self, scope: InScope<'_>) -> Result<Instance> {
        if let (Some(level), Some(scope)) = (self.declaration.per, scope)
            && let Some(instance) =
                scope.enclosing(level).and_then(|it| it.slots.get_at_home(&self.slot))
        {
            return Ok(Arc::clone(instance));
        }
        self.any_kept(scope)
    }

    #[inline(never)]
    fn any_kept(&self, scope: InScope<'_>) -> Result<Instance> {
        let home = self.home(scope)?;
        let built = home.map_or_else(|| self.singleton.get(), |scope| scope.slots.get(self.slot));
        if let Some(instance) = built {
            return Ok(Arc::clone(instance));
        }
        match self.claim(home)? {
            Claim::Built(instance) => Ok(Arc::clone(instance)),
            Claim::Vacant(vacancy) => self.fill(vacancy, home),
        }
    }

    #[inline(never)]
    fn any_transient(&self, context: Context<'_>) -> Result<Instance> {
        if self.awaits
            && let Some(prepared) = context.take_prepared(self.id)
        {
            return Ok(prepared);
        }
        let home = self.home(context.scope)?;
        self.construct_transient(home, || self.make(Context::new(home)))
    }

    /// Builds a transient that [`yields_unshared`](Self::yields_unshared) into `place`.
    pub(super) fn transient_into(&self, context: Context<'_>, place: &mut dyn Any) -> Result<()> {
        let home = self.home(context.scope)?;
        self.construct_transient(home, || {
            self.with_linked(|linked| match linked {
                Linked::Unshared(factory) => factory.make_into(Context::new(home), place),
                _ => misfiled(),
            })
        })
    }

    #[inline(never)]
    pub(super) fn fill(
        &self,
        vacancy: Vacancy<'_, Instance>,
        home: InScope<'_>,
    ) -> Result<Instance> {
        if let (Source::Inserted, Some(scope)) = (&self.source, home) {
            return self.inherit(vacancy, scope);
        }
        self.admit(&vacancy, home)?;
        let frame = vacancy.pass.frame(Some(self.subject));
        let make = || shelter::run_if(self.hooks.is_some(), || self.make(Context::new(home)));
        let instance = self.construct(frame, make)?;
        self.keep(vacancy, &instance, home)?;
        Ok(instance)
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
            (cell, None) => cell.claim(self.subject),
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
        if home.unwrap_or(&self.root).is_closed() { Err(self.closed(self.ty)) } else { Ok(()) }
    }

    fn admit_with_hooks(&self, vacancy: &Vacancy<'_, Instance>, home: InScope<'_>) -> Result<()> {
        home.inspect(|scope| scope.enlist());
        // In this order, so that either this sees the owner's flag or the owner sees the mark.
        vacancy.pass.mark_hooked();
        let flags = self.owner(home).state.set(State::HOOKED);
        let commits = self.declaration.has_hook(Stage::Success);
        if flags & State::CLOSED != 0 {
            Err(self.closed(self.ty))
        } else if commits && flags & State::COMPLETING != 0 {
            Err(self.already_completed())
        } else if commits && flags & (State::REQUEST | State::WILL_COMPLETE) == State::REQUEST {
            Err(self.never_completes())
        } else {
            Ok(())
        }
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
            None if self.is_over(home) => return Err(self.closed(self.ty)),
            None => {}
        }
        vacancy.share(instance);
        Ok(())
    }

    fn owe(&self, hooks: &Arc<Hooks>, instance: &Instance, home: InScope<'_>) -> Result<()> {
        let owner = self.owner(home);
        owner.owe(hooks, instance);
        if !owner.state.has(State::DROPPED) {
            return Ok(());
        }
        // A `Lazy` can build a singleton after its container is dropped. Give up its hooks: the
        // ledger would hold the instance, which may hold the ledger, and both would leak.
        if home.is_none() {
            owner.forfeit(hooks);
            return Ok(());
        }
        Err(self.closed(self.ty))
    }

    #[inline]
    pub(super) fn transient_frame(&self) -> Frame {
        Frame { gate: None, subject: Some(self.subject) }
    }

    #[inline(always)]
    pub(super) fn construct_transient<R>(
        &self,
        home: InScope<'_>,
        make: impl FnOnce() -> Result<R>,
    ) -> Result<R> {
        let built = self.construct(self.transient_frame(), make)?;
        self.check_open(home)?;
        Ok(built)
    }

    /// Refuses to hand out what was built on services that may have been stopped meanwhile.
    #[inline(always)]
    pub(super) fn check_open(&self, home: InScope<'_>) -> Result<()> {
        if self.is_over(home) { Err(self.closed(self.ty)) } else { Ok(()) }
    }

    /// Runs `make` in `frame` and in this service's span, and gives its errors their path.
    #[inline(always)]
    fn construct<R>(&self, frame: Frame, make: impl FnOnce() -> Result<R>) -> Result<R> {
        let _frame = frame.push()?;
        // Even a disabled span would cost a call to drop.
        if LevelFilter::current() >= Level::DEBUG {
            let _span = self.enter_span();
            return make().map_err(|error| self.interrupted_by(error));
        }
        make().map_err(|error| self.interrupted_by(error))
    }

    #[cold]
    #[inline(never)]
    fn enter_span(&self) -> EnteredSpan {
        self.span().entered()
    }

    #[inline(never)]
    pub(super) fn span(&self) -> Span {
        tracing::debug_span!(
            "construct",
            service = self.ty.name(),
            lifetime = %self.profile.lifetime,
            key = self.declaration.key.as_ref().map(field::debug),
        )
    }

    pub(super) fn make(&self, context: Context<'_>) -> Result<Instance> {
        if let Some(factory) = self.plain.get() {
            return factory.make(context);
        }
        if self.declaration.is_async {
            return Err(self.needs_async());
        }
        self.with_linked(|linked| match linked {
            Linked::Sync(factory) => factory.make(context),
            _ => misfiled(),
        })
    }

    /// Calls `fetch` with the linked factory, which is linked now if this is its first use.
    #[inline]
    pub(super) fn with_linked<R>(&self, fetch: impl FnOnce(&Linked) -> Result<R>) -> Result<R> {
        let mut first = None;
        let factory = self.linked.get().unwrap_or_else(|| first.insert(self.link()));
        let output = fetch(factory)?;
        if first.is_some() {
            self.relink();
        }
        Ok(output)
    }

    /// Links it again now that its singletons are built, so that the links hold them directly.
    #[cold]
    fn relink(&self) {
        if self.profile.lifetime == Lifetime::Singleton {
            return;
        }
        match self.link() {
            Linked::Sync(factory) if self.is_plain() => _ = self.plain.set(factory),
            linked => _ = self.linked.set(linked),
        }
    }

    #[cold]
    fn link(&self) -> Linked {
        let linker = &mut Linker::new(self);
        match &self.source {
            Source::Stateless(link) => link(linker),
            Source::Function(function) => Arc::clone(function).link(linker),
            Source::Instance(_) | Source::Inserted | Source::Nothing => {
                unreachable!("only a factory is asked to make an instance")
            }
        }
    }
}
