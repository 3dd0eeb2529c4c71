use std::any::type_name;
use std::fmt;
use std::ops::Deref;
use std::pin::pin;
use std::sync::Arc;

use super::standard::Member;
use crate::construct::{Cell, Claim, Vacancy};
use crate::error::Result;
use crate::model::{Amount, Timing, Type};
use crate::register::{Dependency, Needs};
use crate::resolve::{Context, Deferred, Handle, Linker, Reach};

/// A service that is resolved on first access, and then kept.
///
/// It derefs to `T`. Its own functions are associated ones, as on `Arc`, so they never shadow a
/// method of `T`. It resolves in the scope that built its owner, once, however many threads ask.
///
/// ```
/// use tenon_di::prelude::*;
///
/// #[derive(Injectable)]
/// struct Signup { greeting: Lazy<String> }
///
/// let mut services = Registry::new();
/// services.factory(Singleton, || String::from("welcome"));
/// services.add::<Signup>(Transient);
///
/// let signup = services.build()?.resolve::<Signup>()?;
/// assert!(!Lazy::is_hydrated(&signup.greeting));
/// assert_eq!(signup.greeting.len(), 7);
/// assert!(Lazy::is_hydrated(&signup.greeting));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Panics
///
/// `Deref` panics, with the full error and at the caller's line, where [`Lazy::get`] would fail. That
/// includes a first access in a `Drop`, if the service's scope has ended by then.
pub struct Lazy<T: ?Sized> {
    service: Cell<Arc<T>>,
    /// `None` if it was made from a service.
    target: Option<Deferred>,
}

impl<T: ?Sized + Send + Sync + 'static> Lazy<T> {
    /// The service, which is resolved now if this is the first access.
    ///
    /// # Errors
    ///
    /// Those of [resolving](crate::Container#resolving). It is [`Closed`](crate::ErrorKind::Closed)
    /// if the service needs a scope that has ended. A failure is not kept: the next access tries again.
    #[inline]
    pub fn get(this: &Self) -> Result<&T> {
        match this.service.get() {
            Some(service) => Ok(service),
            None => this.hydrate(),
        }
    }

    /// As [`get`](Self::get), awaiting async services.
    ///
    /// # Errors
    ///
    /// As for `get`, except `NeedsAsync`.
    pub async fn get_async(this: &Self) -> Result<&T> {
        if let Some(service) = this.service.get() {
            return Ok(service);
        }
        // Waiting with the gate held would turn sync callers away, so all that can be awaited
        // without it is. Only a transient needs the gate in order to be built once.
        let target = this.target();
        let kept = if target.is_transient() {
            target.wait_for_others().await.map(|()| None)?
        } else {
            Some(target.resolve_async().await?)
        };
        let vacancy = match this.service.claim_async(Type::of::<T>().subject()).await? {
            Claim::Built(service) => return Ok(service),
            Claim::Vacant(vacancy) => vacancy,
        };
        let service = match kept {
            Some(service) => service,
            None => vacancy.pass.run_async(None, pin!(target.resolve_async())).await?,
        };
        Ok(Self::keep(vacancy, service))
    }

    /// Whether the service has been resolved.
    #[must_use]
    pub fn is_hydrated(this: &Self) -> bool {
        this.service.get().is_some()
    }

    /// The service, if it has been resolved.
    #[inline]
    pub(crate) fn peek(this: &Self) -> Option<&Arc<T>> {
        this.service.get()
    }

    #[cold]
    fn hydrate(&self) -> Result<&T> {
        let vacancy = match self.service.claim(Type::of::<T>().subject())? {
            Claim::Built(service) => return Ok(service),
            Claim::Vacant(vacancy) => vacancy,
        };
        let service = vacancy.pass.frame(None).run(|| self.target().resolve())?;
        Ok(Self::keep(vacancy, service))
    }

    fn target(&self) -> &Deferred {
        self.target.as_ref().expect("a `Lazy` without a target starts out hydrated")
    }

    fn keep(vacancy: Vacancy<'_, Arc<T>>, service: Arc<T>) -> &T {
        tracing::debug!(service = type_name::<T>(), "hydrated");
        vacancy.fill(service)
    }
}

impl<T: ?Sized + Send + Sync + 'static> Deref for Lazy<T> {
    type Target = T;

    #[inline]
    #[track_caller]
    fn deref(&self) -> &T {
        match Self::get(self) {
            Ok(service) => service,
            Err(error) => error.raise(),
        }
    }
}

/// An already hydrated `Lazy`, for building a service by hand.
impl<T: ?Sized> From<Arc<T>> for Lazy<T> {
    fn from(service: Arc<T>) -> Self {
        Self { service: Cell::holding(service), target: None }
    }
}

/// A clone shares the service if it is hydrated, and otherwise resolves for itself.
impl<T: ?Sized> Clone for Lazy<T> {
    fn clone(&self) -> Self {
        Self { service: self.service.clone(), target: self.target.clone() }
    }
}

/// Never hydrates.
impl<T: ?Sized> fmt::Debug for Lazy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = if self.service.get().is_some() { "hydrated" } else { "not hydrated" };
        write!(f, "Lazy<{}>({state})", type_name::<T>())
    }
}

impl<T: ?Sized + Send + Sync + 'static> Member for Lazy<T> {
    fn declare_as(needs: &mut Needs, amount: Amount) {
        needs.push(Type::of::<T>(), amount, Timing::Lazy);
    }

    fn link_each(linker: &mut Linker<'_>) -> impl Iterator<Item = Handle> {
        linker.targets().map(Reach::handle)
    }

    fn is_absent(link: &Self::Link, context: Context<'_>) -> bool {
        link.is_absent(context)
    }
}

impl<T: ?Sized + Send + Sync + 'static> Dependency for Lazy<T> {
    type Link = Handle;

    fn declare(needs: &mut Needs) {
        Self::declare_as(needs, Amount::One);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        linker.target().handle()
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        Ok(Self { service: Cell::default(), target: Some(link.defer(context)) })
    }
}
