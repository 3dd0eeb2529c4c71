use std::fmt;
use std::sync::Arc;

use super::standard::Member;
use crate::error::Result;
use crate::model::{Amount, Timing, Type};
use crate::register::{Dependency, Needs};
use crate::resolve::{Context, Deferred, Handle, Linker, Reach};

/// Resolves a service on each call, and keeps nothing.
///
/// It resolves in the scope that built its owner. Any loop of dependencies may run through one.
///
/// ```
/// # use std::time::Instant;
/// use tenon_di::prelude::*;
///
/// #[derive(Injectable)]
/// struct Stopwatch { now: Provider<Instant> }
///
/// let mut services = Registry::new();
/// services.factory(Transient, Instant::now);
/// services.add::<Stopwatch>(Singleton);
///
/// let stopwatch = services.build()?.resolve::<Stopwatch>()?;
/// assert!(stopwatch.now.get()? <= stopwatch.now.get()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Provider<T: ?Sized>(Provides<T>);

enum Provides<T: ?Sized> {
    Container(Deferred),
    Function(Arc<dyn Fn() -> Result<Arc<T>> + Send + Sync>),
}

impl<T: ?Sized + Send + Sync + 'static> Provider<T> {
    /// A provider that calls `provide`, for building a service by hand.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// let provider = tenon_di::Provider::from_fn(|| Ok(Arc::new(7)));
    /// assert_eq!(*provider.get()?, 7);
    /// # Ok::<(), tenon_di::Error>(())
    /// ```
    pub fn from_fn(provide: impl Fn() -> Result<Arc<T>> + Send + Sync + 'static) -> Self {
        Self(Provides::Function(Arc::new(provide)))
    }

    /// Resolves the service: a new one each time, if it is transient.
    ///
    /// # Errors
    ///
    /// Those of [resolving](crate::Container#resolving). It is [`Closed`](crate::ErrorKind::Closed)
    /// if the service needs a scope that has ended.
    pub fn get(&self) -> Result<Arc<T>> {
        match &self.0 {
            Provides::Container(target) => target.resolve(),
            Provides::Function(provide) => provide(),
        }
    }

    /// As [`get`](Self::get), awaiting async services.
    ///
    /// # Errors
    ///
    /// As for `get`, except `NeedsAsync`.
    pub async fn get_async(&self) -> Result<Arc<T>> {
        match &self.0 {
            Provides::Container(target) => target.resolve_async().await,
            Provides::Function(provide) => provide(),
        }
    }
}

impl<T: ?Sized + Send + Sync + 'static> Member for Provider<T> {
    fn declare_as(needs: &mut Needs, amount: Amount) {
        needs.push(Type::of::<T>(), amount, Timing::OnDemand);
    }

    fn link_each(linker: &mut Linker<'_>) -> impl Iterator<Item = Handle> {
        linker.targets().map(Reach::handle)
    }

    fn is_absent(link: &Handle, context: Context<'_>) -> bool {
        link.is_absent(context)
    }
}

impl<T: ?Sized + Send + Sync + 'static> Dependency for Provider<T> {
    type Link = Handle;

    fn declare(needs: &mut Needs) {
        Self::declare_as(needs, Amount::One);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        linker.target().handle()
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        Ok(Self(Provides::Container(link.defer(context))))
    }
}

impl<T: ?Sized> Clone for Provider<T> {
    fn clone(&self) -> Self {
        Self(match &self.0 {
            Provides::Container(target) => Provides::Container(target.clone()),
            Provides::Function(provide) => Provides::Function(Arc::clone(provide)),
        })
    }
}

impl<T: ?Sized> fmt::Debug for Provider<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Provider<{}>", std::any::type_name::<T>())
    }
}
