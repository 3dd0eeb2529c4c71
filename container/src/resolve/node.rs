use std::sync::Arc;

use futures_util::future::BoxFuture;
use tracing::level_filters::LevelFilter;
use tracing::span::EnteredSpan;
use tracing::{Level, Span, field};

use super::{Context, InScope, ScopeState, Slot, closed};
use crate::construct::{Cell, Claim, Frame, Vacancy};
use crate::error::{Error, ErrorKind, Result, phrase};
use crate::model::{Lifetime, Role, ServiceRef, Type};
use crate::stop::{Hooks, Instance, Lifecycle};

/// A linked sync factory.
pub(crate) trait MakeInstance: Send + Sync {
    fn make_instance(&self, context: Context<'_>) -> Result<Instance>;
}

/// A linked async factory: it fetches its dependencies and returns the user's future.
pub(crate) type MakeAsync =
    Box<dyn Fn(Context<'_>) -> Result<BoxFuture<'static, Result<Instance>>> + Send + Sync>;

/// Where a node's instances come from.
pub(crate) enum Source {
    Sync(Box<dyn MakeInstance>),
    Async(MakeAsync),
    /// The registry or a scope is handed them. Or the node needs no source: a plan's, and a sync
    /// transient's whose one entry calls the factory itself.
    Handed,
}

/// One service, whatever its type: it constructs instances and keeps them for their lifetime.
///
/// Fields drop in order, so a singleton goes before the dependencies that `source` owns.
pub(crate) struct Node {
    pub singleton: Cell<Instance>,
    pub source: Source,
    /// The eager dependencies that may have to be awaited.
    pub awaited: Box<[Arc<Node>]>,
    pub hooks: Option<Arc<Hooks>>,
    pub container: Arc<Lifecycle>,
    pub service: ServiceRef,
    pub slot: Slot,
    /// The slot of the scope value that this service is, or decorates.
    pub inserted_at: Option<Slot>,

    // Copies from `service`, for the hot path.
    pub ty: Type,
    pub lifetime: Lifetime,
    pub needs_scope: bool,
    pub awaits: bool,
}

impl Node {
    /// Refuses, before anything is built, a call that would end up needing a scope.
    #[inline]
    pub(crate) fn check_scope(&self, scope: InScope<'_>) -> Result<()> {
        if scope.is_none() && self.needs_scope { Err(self.scope_required()) } else { Ok(()) }
    }

    /// Whether this is a scope value that `scope` was not handed.
    #[inline]
    pub(crate) fn is_absent(&self, scope: InScope<'_>) -> bool {
        Slot::is_vacant(self.inserted_at, scope)
    }

    /// Where this service is kept, in `scope` or else in the container.
    pub(crate) fn cell<'a>(&'a self, scope: InScope<'a>) -> Option<&'a Cell<Instance>> {
        match (self.lifetime, scope) {
            (Lifetime::Singleton, None) => Some(&self.singleton),
            (Lifetime::Scoped, Some(scope)) => scope.slots.find(self.slot),
            _ => None,
        }
    }

    /// The instance to inject, which is built now unless it is kept already.
    pub(super) fn instance(&self, context: Context<'_>) -> Result<Instance> {
        let scope = self.own_scope(context.scope);
        if self.lifetime == Lifetime::Transient {
            return self.transient(context);
        }
        match self.claim(scope)? {
            Claim::Built(instance) => Ok(Arc::clone(instance)),
            Claim::Vacant(vacancy) => self.fill(vacancy, scope),
        }
    }

    /// A transient with several views, or with something async in it.
    #[inline(never)]
    fn transient(&self, context: Context<'_>) -> Result<Instance> {
        let prepared = context.take_prepared(self.service.id);
        prepared
            .map_or_else(|| self.construct_transient(|| self.make(Context::new(context.scope))), Ok)
    }

    #[inline(always)]
    pub(super) fn fill(
        &self,
        vacancy: Vacancy<'_, Instance>,
        scope: InScope<'_>,
    ) -> Result<Instance> {
        self.admit(scope)?;
        let frame = vacancy.pass.frame(Some(self.ty.subject()));
        let instance = self.construct(frame, || self.make(Context::new(scope)))?;
        self.keep(vacancy, &instance, scope);
        Ok(instance)
    }

    /// Hands a scope value to `scope`.
    pub(crate) fn insert(&self, instance: Instance, scope: &Arc<ScopeState>) -> Result<()> {
        let Claim::Vacant(vacancy) = self.claim(Some(scope))? else {
            let headline = format!("`{}` has already been inserted into this scope", self.ty);
            return Err(Error::new(ErrorKind::AlreadyInserted, headline)
                .details([self.service.to_string()])
                .help("a scope value never changes: insert it once, or open another scope"));
        };
        self.admit(Some(scope))?;
        self.keep(vacancy, &instance, Some(scope));
        Ok(())
    }

    /// A singleton is built from the container alone, whoever asks first.
    #[inline]
    pub(super) fn own_scope<'a>(&self, scope: InScope<'a>) -> InScope<'a> {
        scope.filter(|_| self.needs_scope)
    }

    #[inline(always)]
    pub(super) fn reserve<'a>(
        &'a self,
        scope: InScope<'a>,
    ) -> Result<(&'a Cell<Instance>, Option<Claim<'a, Instance>>)> {
        self.check_scope(scope)?;
        Ok(scope.map_or((&self.singleton, None), |scope| scope.slots.reserve(self.slot)))
    }

    #[inline(always)]
    fn claim<'a>(&'a self, scope: InScope<'a>) -> Result<Claim<'a, Instance>> {
        match self.reserve(scope)? {
            (_, Some(claim)) => Ok(claim),
            (cell, None) => cell.claim(self.ty.subject()),
        }
    }

    /// Who keeps, and later stops, the instance.
    #[inline]
    fn owner<'a>(&'a self, scope: InScope<'a>) -> &'a Lifecycle {
        scope.map_or(&self.container, |scope| &scope.lifecycle)
    }

    /// Refuses to build what its owner would never stop. The caller holds the gate.
    #[inline(always)]
    pub(super) fn admit(&self, scope: InScope<'_>) -> Result<()> {
        let owner = self.owner(scope);
        let is_closed =
            if self.hooks.is_some() { owner.refuses_hooks() } else { owner.is_closed() };
        match (is_closed, scope) {
            (false, _) => Ok(()),
            (true, Some(_)) => Err(closed::scope(self.ty)),
            (true, None) => Err(closed::container(self.ty)),
        }
    }

    #[inline(always)]
    pub(super) fn keep(
        &self,
        vacancy: Vacancy<'_, Instance>,
        instance: &Instance,
        scope: InScope<'_>,
    ) {
        if let Some(hooks) = &self.hooks {
            self.owner(scope).owe(hooks, instance);
        }
        vacancy.share(instance);
    }

    #[inline]
    pub(super) fn transient_frame(&self) -> Frame {
        Frame { gate: None, subject: Some(self.ty.subject()) }
    }

    #[inline]
    pub(crate) fn construct_transient<R>(&self, make: impl FnOnce() -> Result<R>) -> Result<R> {
        self.construct(self.transient_frame(), make)
    }

    /// Runs `make` in `frame` and in this service's span, and gives its errors their path.
    #[inline(always)]
    fn construct<R>(&self, frame: Frame, make: impl FnOnce() -> Result<R>) -> Result<R> {
        let _frame = frame.push()?;
        let within = |error: Error| error.within(&self.service);
        // Even a disabled span would cost a call to drop.
        if LevelFilter::current() >= Level::DEBUG {
            let _span = self.enter_span();
            return make().map_err(within);
        }
        make().map_err(within)
    }

    #[cold]
    #[inline(never)]
    fn enter_span(&self) -> EnteredSpan {
        self.span().entered()
    }

    #[inline]
    pub(super) fn make(&self, context: Context<'_>) -> Result<Instance> {
        match &self.source {
            Source::Sync(factory) => factory.make_instance(context),
            Source::Async(_) => Err(self.needs_async()),
            Source::Handed => Err(self.not_inserted()),
        }
    }

    #[inline(never)]
    pub(super) fn span(&self) -> Span {
        tracing::debug_span!(
            "construct",
            service = self.ty.name(),
            lifetime = %self.lifetime,
            key = self.service.key.as_ref().map(field::debug),
        )
    }

    #[cold]
    pub(super) fn scope_required(&self) -> Error {
        let (route, _) = phrase::route_to_scope(&self.service.wiring, self.service.id);
        let headline = match self.service.role {
            Role::Call => "this call needs a scope, but was made on the container".to_owned(),
            _ => format!("`{}` needs a scope, but the container was asked for it", self.ty),
        };
        Error::new(ErrorKind::ScopeRequired, headline)
            .details(route)
            .help("open a scope with `container.scope()`, and make the call on that")
    }

    #[cold]
    fn needs_async(&self) -> Error {
        let error = Error::new(
            ErrorKind::NeedsAsync,
            format!("`{}` is async, but a sync call needs it", self.ty),
        )
        .help("use the `_async` form of the call, such as `resolve_async` or `Lazy::get_async`");
        match self.lifetime {
            Lifetime::Singleton => {
                error.help("or build all singletons first, with `container.start().await`")
            }
            _ => error,
        }
    }

    #[cold]
    fn not_inserted(&self) -> Error {
        Error::new(
            ErrorKind::Missing,
            format!("the scope value `{}` was not inserted into this scope", self.ty),
        )
        .help("call `scope.insert(value)?` before resolving, or depend on `Option<Arc<_>>`")
    }
}
