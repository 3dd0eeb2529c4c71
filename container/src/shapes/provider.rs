use std::fmt;
use std::sync::Arc;

use crate::error::Result;
use crate::link::Linker;
use crate::model::{Amount, Timing, Type};
use crate::register::{Dependency, Needs};
use crate::resolve::{Context, Deferred, Entry, Handle};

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
pub struct Provider<T: ?Sized>(Origin<T>);

enum Origin<T: ?Sized> {
    Container(Deferred<Entry<T>>),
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
        Self(Origin::Function(Arc::new(provide)))
    }

    /// Resolves the service: a new one each time, if it is transient.
    ///
    /// # Errors
    ///
    /// Those of [resolving](crate::Container#resolving). It is [`Closed`](crate::ErrorKind::Closed)
    /// if the service needs a scope that has ended.
    pub fn get(&self) -> Result<Arc<T>> {
        match &self.0 {
            Origin::Container(target) => target.resolve(),
            Origin::Function(provide) => provide(),
        }
    }

    /// As [`get`](Self::get), awaiting async services.
    ///
    /// # Errors
    ///
    /// As for `get`, except `NeedsAsync`.
    pub async fn get_async(&self) -> Result<Arc<T>> {
        match &self.0 {
            Origin::Container(target) => target.resolve_async().await,
            Origin::Function(provide) => provide(),
        }
    }
}

impl<T: ?Sized + Send + Sync + 'static> Dependency for Provider<T> {
    type Link = Handle<Entry<T>>;

    fn declare(needs: &mut Needs) {
        needs.push(Type::of::<T>(), Amount::One, Timing::OnDemand);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        let target = linker.target();
        linker.handle(target)
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        Ok(Self(Origin::Container(link.defer(context))))
    }
}

impl<T: ?Sized> Clone for Provider<T> {
    fn clone(&self) -> Self {
        Self(match &self.0 {
            Origin::Container(target) => Origin::Container(target.clone()),
            Origin::Function(provide) => Origin::Function(Arc::clone(provide)),
        })
    }
}

impl<T: ?Sized> fmt::Debug for Provider<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Provider<{}>", std::any::type_name::<T>())
    }
}
