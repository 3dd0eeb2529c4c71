//! The one way to construct an instance.

use std::any::Any;
use std::sync::{Arc, Weak};

use once_cell::sync::OnceCell;
use smallvec::SmallVec;
use tracing::level_filters::LevelFilter;
use tracing::span::EnteredSpan;
use tracing::{Level, Span, field};

use super::{Context, InScope, Instance, Linked, Linker, Profile, Source, Typed, Wire, misfiled};
use crate::construct::{Cell, Claim, Frame, Vacancy, log_panic};
use crate::error::Result;
use crate::model::{Declaration, Lifetime, Routes, Subject, Type};
use crate::scope::{ScopeState, Slot};
use crate::stop::{Hooks, Panics, shelter};

/// The container that a node belongs to. Only the container knows that type.
pub(crate) type AnyContainer = Weak<dyn Any + Send + Sync>;

/// One service, whatever its type: it constructs instances and keeps them for their lifetime.
pub(crate) struct Node {
    pub singleton: Cell<Instance>,
    /// For each view, a singleton's instance in that view's type.
    pub viewed: SmallVec<[OnceCell<Typed>; 1]>,
    /// Kept from the first construction that succeeds, when the singletons that it needs are built.
    pub links: OnceCell<Links>,
    pub source: Source,
    pub declaration: Arc<Declaration>,
    pub hooks: Option<Arc<Hooks>>,
    pub wires: SmallVec<[Wire; 3]>,
    /// What its needs read without depending on it, by the position of the need.
    pub mentions: Box<[(u32, Arc<Declaration>)]>,
    /// The container's state.
    pub root: Arc<ScopeState>,
    /// For a service that holds `Scopes` or a `CurrentScope`.
    pub container: Option<AnyContainer>,

    // What the check found. Its own record is under the table's lock, which resolving never takes.
    pub profile: Profile,
    /// Where a scope keeps it, if it is scoped.
    pub slot: Slot,
    /// Whether it, or anything that it eagerly depends on, is async.
    pub awaits: bool,
    pub is_on_demand: bool,
    /// Its place in the order of its owner's hooks.
    pub order: u64,
    pub routes: Option<Box<Routes>>,
}

/// All that a construction fetches.
pub(crate) struct Links {
    factory: Linked,
    /// What `after` names: it is built first, and not handed to the factory.
    predecessors: Box<[Arc<Node>]>,
}

/// A singleton goes before the dependencies that `wires` owns, and a panic in its `Drop` while
/// another unwinds must not abort the process.
impl Drop for Node {
    fn drop(&mut self) {
        let mut panics = Panics::default();
        for viewed in &mut self.viewed {
            panics.drop(viewed.take());
        }
        panics.drop(self.singleton.take());
        panics.drop(self.links.take());
        panics.drop(std::mem::replace(&mut self.source, Source::Nothing));
        panics.resume();
    }
}

impl Node {
    #[inline]
    pub(crate) fn ty(&self) -> Type {
        self.declaration.implementation
    }

    #[inline]
    pub(crate) fn subject(&self) -> &'static Subject {
        self.ty().subject()
    }

    #[inline]
    pub(crate) fn is_transient(&self) -> bool {
        self.declaration.lifetime == Lifetime::Transient
    }

    #[inline]
    pub(crate) fn is_singleton(&self) -> bool {
        self.declaration.lifetime == Lifetime::Singleton
    }

    /// Tells it from all other nodes. A position would not, since an overlay shares its base's.
    pub(crate) fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// A new instance of a transient. An optimised build inlines this into a trait's view.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn transient(&self, context: Context<'_>) -> Result<Instance> {
        match self.links.get() {
            Some(Links { factory: Linked::Plain(factory), .. }) => {
                self.construct_transient(None, || factory.make(Context::new(None)))
            }
            _ => self.any_transient(context),
        }
    }

    #[inline(never)]
    fn any_transient(&self, context: Context<'_>) -> Result<Instance> {
        if self.awaits
            && let Some(prepared) = context.take_prepared(self)
        {
            return Ok(prepared);
        }
        let home = self.home(context.scope)?;
        self.construct_transient(home, || self.make(Context::new(home)))
    }

    /// Builds a transient that [`yields_unshared`](Self::yields_unshared) into `place`.
    pub(super) fn transient_into(&self, context: Context<'_>, place: &mut dyn Any) -> Result<()> {
        let context = Context::new(self.home(context.scope)?);
        self.construct_transient(context.scope, || {
            self.with_factory(context, |factory| match factory {
                Linked::Unshared(factory) => factory.make_into(context, place),
                _ => misfiled(),
            })
        })
    }

    /// The instance of a singleton or a scoped service, which is built now unless it is kept already.
    pub(crate) fn kept(&self, scope: InScope<'_>) -> Result<Instance> {
        let home = self.home(scope)?;
        self.note_use_in(scope);
        match self.claim(home)? {
            Claim::Built(instance) => Ok(Arc::clone(instance)),
            Claim::Vacant(vacancy) => self.fill(vacancy, home),
        }
    }

    #[inline(always)]
    pub(super) fn fill(
        &self,
        vacancy: Vacancy<'_, Instance>,
        home: InScope<'_>,
    ) -> Result<Instance> {
        if let (Source::Inserted, Some(scope)) = (&self.source, home) {
            return self.inherit(vacancy, scope);
        }
        self.admit(&vacancy, home)?;
        let frame = vacancy.pass.frame(Some(self.subject()));
        let make = || shelter::run_if(self.hooks.is_some(), || self.make(Context::new(home)));
        let instance = self.construct(frame, make)?;
        self.keep(vacancy, &instance, home)?;
        Ok(instance)
    }

    #[inline]
    pub(super) fn transient_frame(&self) -> Frame {
        Frame { gate: None, subject: Some(self.subject()) }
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

    /// Runs `make` in `frame` and in this service's span, and gives its errors their path.
    #[inline(always)]
    fn construct<R>(&self, frame: Frame, make: impl FnOnce() -> Result<R>) -> Result<R> {
        let _frame = frame.push()?;
        // Even a disabled span would cost a call to drop, and a copy of the result around that.
        if LevelFilter::current() >= Level::DEBUG {
            let _span = self.enter_span();
            return log_panic(make).map_err(|error| self.interrupted_by(error));
        }
        log_panic(make).map_err(|error| self.interrupted_by(error))
    }

    #[cold]
    fn enter_span(&self) -> EnteredSpan {
        self.span().entered()
    }

    /// The span of a construction that begins now.
    pub(super) fn span(&self) -> Span {
        let span = tracing::debug_span!(
            "construct",
            service = self.ty().name(),
            lifetime = %self.declaration.lifetime,
            key = self.declaration.key.as_ref().map(field::debug),
        );
        span.in_scope(|| tracing::debug!(service = self.ty().name(), "construction began"));
        span
    }

    #[inline(always)]
    pub(super) fn make(&self, context: Context<'_>) -> Result<Instance> {
        self.with_factory(context, |factory| match factory {
            Linked::Sync(factory) | Linked::Plain(factory) => factory.make(context),
            _ => Err(self.needs_async()),
        })
    }

    /// Builds its predecessors, and calls `fetch` with its factory.
    #[inline(always)]
    pub(super) fn with_factory<R>(
        &self,
        context: Context<'_>,
        fetch: impl FnOnce(&Linked) -> Result<R>,
    ) -> Result<R> {
        match self.links.get() {
            Some(links) => links.fetch(context, fetch),
            None => self.with_new_factory(context, fetch),
        }
    }

    #[cold]
    fn with_new_factory<R>(
        &self,
        context: Context<'_>,
        fetch: impl FnOnce(&Linked) -> Result<R>,
    ) -> Result<R> {
        let output = self.link().fetch(context, fetch)?;
        // Linked again now that its singletons are built, the links hold them directly.
        if !self.is_singleton() {
            let _ = self.links.set(self.link());
        }
        Ok(output)
    }

    fn link(&self) -> Links {
        let mut linker = Linker::new(self);
        let factory = match &self.source {
            Source::Stateless(link) => link(&mut linker),
            Source::Function(function) => Arc::clone(function).link(&mut linker),
            Source::Instance(_) | Source::Inserted | Source::Nothing => {
                unreachable!("only a factory is asked to make an instance")
            }
        };
        let predecessors = linker.rest();
        let is_plain = self.profile.scope_need.is_none() && !self.awaits && predecessors.is_empty();
        match factory {
            Linked::Sync(factory) if is_plain => {
                Links { factory: Linked::Plain(factory), predecessors }
            }
            factory => Links { factory, predecessors },
        }
    }
}

impl Links {
    #[inline(always)]
    fn fetch<R>(
        &self,
        context: Context<'_>,
        fetch: impl FnOnce(&Linked) -> Result<R>,
    ) -> Result<R> {
        if !self.predecessors.is_empty() {
            self.build_predecessors(context)?;
        }
        fetch(&self.factory)
    }

    #[cold]
    fn build_predecessors(&self, context: Context<'_>) -> Result<()> {
        for node in &self.predecessors {
            if node.is_transient() { node.transient(context) } else { node.kept(context.scope) }?;
        }
        Ok(())
    }
}
