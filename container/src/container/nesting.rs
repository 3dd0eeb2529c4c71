//! The calls that open a scope which belongs to its parent.

use std::hash::Hash;
use std::panic::{AssertUnwindSafe, resume_unwind};
use std::pin::pin;
use std::sync::Arc;

use futures_util::FutureExt;

use super::{Container, Scope};
use crate::construct::{is_in_service, weigh};
use crate::error::{Error, ErrorKind, Result, phrase};
use crate::model::Type;
use crate::resolve::downcast;
use crate::scope::{Entering, ScopeState};

/// The container, or one of its scopes, as the parent of a new scope.
#[derive(Clone, Copy)]
struct Parent<'a> {
    container: &'a Container,
    state: &'a Arc<ScopeState>,
}

impl<'a> Parent<'a> {
    fn scope(self) -> Result<Scope> {
        self.check_open(Type::of::<Scope>())?;
        Ok(self.container.wrap(self.state.open_plain(None)?))
    }

    /// A shutdown refuses new scopes, except inside a request that it is still waiting for.
    fn check_open(self, wanted: Type) -> Result<()> {
        let root = &self.container.core.root;
        let is_awaited = root.is_closing()
            && !root.is_closed()
            && self.state.outwards().any(|scope| scope.state().is_request());
        if is_awaited { Ok(()) } else { self.container.check_open(wanted) }
    }

    fn enter<L: Send + Sync + 'static>(self, value: L) -> Result<Scope> {
        let entering = self.entering(Type::of::<L>())?;
        Ok(self.container.wrap(self.state.enter(entering, Arc::new(value))?))
    }

    fn enter_shared<L: Eq + Hash + Clone + Send + Sync + 'static>(self, value: L) -> Result<Scope> {
        let entering = self.entering(Type::of::<L>())?;
        Ok(self.container.wrap(self.state.enter_shared(entering, value)?))
    }

    async fn enter_shared_async<L>(self, value: L) -> Result<Scope>
    where
        L: Eq + Hash + Send + Sync + 'static,
    {
        let (entering, pace) = (self.entering(Type::of::<L>())?, self.container.core.stop_pace());
        Ok(self.container.wrap(self.state.enter_shared_async(entering, value, pace).await?))
    }

    fn shared<L: Send + Sync + 'static>(self) -> Vec<(Arc<L>, Scope)> {
        let shared = self.state.shared(Type::of::<L>()).into_iter();
        shared.map(|(value, scope)| (downcast(value), self.container.wrap(scope))).collect()
    }

    /// The level `ty`, if a scope of it may open here.
    fn entering(self, ty: Type) -> Result<&'a Entering> {
        self.check_open(ty)?;
        let entering = self.container.core.values().level(ty);
        let entering = entering.ok_or_else(|| phrase::unknown_level(ty))?;
        match entering.level.inside {
            Some(outer) if self.state.enclosing(outer).is_none() => {
                let headline = format_args!(
                    "the level `{ty}` needs a scope of the level `{outer}`, and none encloses it"
                );
                Err(Error::new(ErrorKind::ScopeRequired, headline).help(format_args!(
                    "first `enter` a `{outer}`, and make this call on that scope"
                )))
            }
            _ => Ok(entering),
        }
    }

    /// A factory or a hook may recurse through this, so there it counts towards the limit of depth.
    async fn run<Fut, R, E>(self, work: impl FnOnce(Scope) -> Fut) -> Result<R, E>
    where
        Fut: Future<Output = Result<R, E>>,
        E: From<Error>,
    {
        let unit = pin!(self.unit_of_work(work));
        if is_in_service() { weigh(unit.map(Ok)).await? } else { unit.await }
    }

    async fn unit_of_work<Fut, R, E>(self, work: impl FnOnce(Scope) -> Fut) -> Result<R, E>
    where
        Fut: Future<Output = Result<R, E>>,
        E: From<Error>,
    {
        let scope = self.scope()?;
        let outcome = AssertUnwindSafe(async { work(scope.clone()).await }).catch_unwind().await;
        let has_succeeded = matches!(outcome, Ok(Ok(_)));
        let ending = AssertUnwindSafe(scope.end_run(has_succeeded)).catch_unwind().await;
        match (outcome, ending) {
            (Err(panic), _) | (_, Err(panic)) => resume_unwind(panic),
            (Ok(Ok(_)), Ok(Err(error))) => Err(error.into()),
            (Ok(result), Ok(_)) => result,
        }
    }
}

/// Gives `Container` and `Scope` the same methods, each of which forwards to their [`Parent`].
macro_rules! nesting_calls {
    ($Handle:ident) => {
        /// # Scopes that nest
        ///
        /// A scope that one of these calls opens belongs to its parent. Closing the parent, or
        /// shutting the container down, closes that scope first, without completing it, and
        /// concurrently with its siblings. Each call that opens one fails with
        /// [`Closed`](ErrorKind::Closed) once the parent or the container has begun to close, and
        /// with [`TooDeep`](ErrorKind::TooDeep) beyond 128 nested scopes.
        impl $Handle {
            /// Opens a scope of the [level](crate::Registry::level) `L`, in which `value` is a
            /// service.
            ///
            /// # Errors
            ///
            /// [`Missing`](ErrorKind::Missing) if `L` is not declared as a level, and
            /// [`ScopeRequired`](ErrorKind::ScopeRequired) outside the level that it is `inside`.
            pub fn enter<L: Send + Sync + 'static>(&self, value: L) -> Result<Scope> {
                self.parent().enter(value)
            }

            /// The one open scope for `value` in this parent, which is opened now if need be.
            ///
            /// The parent keeps it until it is closed or [retired](Scope::retire). From that moment
            /// the next call opens a new one, although the old one may still be in use.
            /// [`Registry::level`](crate::Registry::level) has an example.
            ///
            /// # Errors
            ///
            /// As for [`enter`](Self::enter), and [`TooMany`](ErrorKind::TooMany) if a new scope
            /// would exceed the level's [`at_most`](crate::Level::at_most).
            pub fn enter_shared<L>(&self, value: L) -> Result<Scope>
            where
                L: Eq + Hash + Clone + Send + Sync + 'static,
            {
                self.parent().enter_shared(value)
            }

            /// As [`enter_shared`](Self::enter_shared), but first waits until each earlier scope for
            /// `value` has finished retiring or closing. It is for a scope that holds something
            /// exclusive, such as a lock on a file.
            ///
            /// If whoever was closing the earlier scope was dropped, this call finishes the job. A
            /// caller that still holds the earlier scope would wait for itself.
            ///
            /// ```
            /// # use tenon_di::prelude::*;
            /// # #[derive(Clone, PartialEq, Eq, Hash)] struct Tenant(&'static str);
            /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
            /// # let mut services = Registry::new();
            /// # services.level::<Tenant>();
            /// # let container = services.build()?;
            /// tokio::spawn(container.enter_shared(Tenant("acme"))?.retire());
            /// let successor = container.enter_shared_async(Tenant("acme")).await?;
            /// # Ok(()) }
            /// ```
            ///
            /// # Errors
            ///
            /// As for `enter_shared`. The failure of an earlier scope's hook is not among them: it
            /// goes to whoever closes that scope, or else to whoever closes this parent.
            pub async fn enter_shared_async<L>(&self, value: L) -> Result<Scope>
            where
                L: Eq + Hash + Clone + Send + Sync + 'static,
            {
                self.parent().enter_shared_async(value).await
            }

            /// The shared scopes of the level `L` that are open in this parent, oldest first.
            /// [Retire](Scope::retire) or close one to evict it.
            #[must_use]
            pub fn shared<L: Send + Sync + 'static>(&self) -> Vec<(Arc<L>, Scope)> {
                self.parent().shared()
            }

            /// Runs `work` as one unit of work, in a new plain scope inside this parent.
            ///
            /// If `work` returns `Ok`, the scope is [completed](Scope::complete), and otherwise it
            /// is closed. A failure of an `on_stop` hook is logged and not returned, since the work
            /// has been committed or has failed by then.
            ///
            /// If this future is dropped, so is the scope, and an `ERROR` names the hooks of a commit
            /// that this cuts short. Once the scope has begun to close, its parent finishes that.
            ///
            /// ```
            /// # use tenon_di::prelude::*;
            /// # #[derive(Injectable)] struct Checkout;
            /// # impl Checkout { async fn submit(&self) -> std::io::Result<u32> { Ok(7) } }
            /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
            /// # let mut services = Registry::new();
            /// # services.add::<Checkout>(Scoped);
            /// # let container = services.build()?;
            /// let order = container.run(async |job| job.resolve::<Checkout>()?.submit().await).await?;
            /// # assert_eq!(order, 7);
            /// # Ok(()) }
            /// ```
            ///
            /// # Errors
            ///
            /// The error of `work`, or else that of an `on_success` hook. It is
            /// [`Closed`](ErrorKind::Closed) if the scope was closed with such a hook still owed.
            ///
            /// # Panics
            ///
            /// A panic in `work` or in a hook reaches the caller, after the scope has closed.
            pub async fn run<F, Fut, R, E>(&self, work: F) -> Result<R, E>
            where
                F: FnOnce(Scope) -> Fut,
                Fut: Future<Output = Result<R, E>>,
                E: From<Error>,
            {
                self.parent().run(work).await
            }
        }
    };
}

nesting_calls!(Container);
nesting_calls!(Scope);

impl Container {
    fn parent(&self) -> Parent<'_> {
        Parent { container: self, state: &self.core.root }
    }
}

impl Scope {
    /// Opens a plain scope inside this one. It has its own scoped services, and sees the levels and
    /// the values of this one.
    ///
    /// # Errors
    ///
    /// As for all [scopes that nest](Self#scopes-that-nest).
    pub fn scope(&self) -> Result<Self> {
        self.parent().scope()
    }

    /// Opens a plain scope that outlives this one, for a spawned task or a WebSocket.
    ///
    /// It has its own scoped services, and a copy of each plain value that is visible here now,
    /// except those with a hook. Its parent is the nearest scope of a level, or else the
    /// container. So the fork of a level's own scope closes with that scope.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// struct User(&'static str);
    ///
    /// let mut services = Registry::new();
    /// services.scope_value::<User>();
    ///
    /// let request = services.build()?.scope();
    /// request.insert(User("ada"))?;
    /// let task = request.fork()?;
    /// drop(request);
    /// assert_eq!(task.get::<User>()?.0, "ada");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for all [scopes that nest](Self#scopes-that-nest).
    pub fn fork(&self) -> Result<Self> {
        self.check_open(Type::of::<Self>())?;
        let level = self.state.outwards().find(|scope| scope.level().is_some());
        let state = level.unwrap_or(&self.container.core.root);
        let fork = Parent { container: &self.container, state }.scope()?;
        self.container.core.values().copy(&self.state, &fork.state);
        Ok(fork)
    }

    fn parent(&self) -> Parent<'_> {
        Parent { container: &self.container, state: &self.state }
    }

    /// Completes or closes the scope of a `run`.
    async fn end_run(&self, has_succeeded: bool) -> Result<()> {
        let committed = if has_succeeded { self.state.succeed().await } else { Ok(()) };
        if let Err(error) = self.close().await {
            tracing::error!(%error, "the scope of a `run` did not close cleanly");
        }
        committed
    }
}
