use std::fmt;
use std::sync::Arc;

use crate::error::Result;
use crate::register::{Injectable, Interface, Registry};

/// The service `T`, with its methods run through the [interceptor](crate::Intercept) `X`.
///
/// It implements each [`#[interface(proxy)]`](macro@crate::interface) trait of `T` whose methods `X`
/// fits. [`Registry::intercept`] puts one around every registration of a trait.
pub struct Intercepted<T: ?Sized, X> {
    pub(super) inner: Arc<T>,
    pub(super) interceptor: Arc<X>,
}

impl<T: ?Sized, X> Intercepted<T, X> {
    /// Wraps `inner` by hand.
    #[must_use]
    pub fn new(inner: Arc<T>, interceptor: Arc<X>) -> Self {
        Self { inner, interceptor }
    }
}

#[diagnostic::do_not_recommend]
impl<T, X> Injectable for Intercepted<T, X>
where
    T: ?Sized + Send + Sync + 'static,
    X: Send + Sync + 'static,
{
    type Source = (Arc<T>, Arc<X>);
    type Args = ();

    fn inject((inner, interceptor): Self::Source, (): ()) -> Result<Self> {
        Ok(Self::new(inner, interceptor))
    }
}

impl<T: ?Sized, X> Clone for Intercepted<T, X> {
    fn clone(&self) -> Self {
        Self::new(Arc::clone(&self.inner), Arc::clone(&self.interceptor))
    }
}

/// Shows the service alone, so that a trait can have `Debug` as a supertrait.
impl<T: ?Sized + fmt::Debug, X> fmt::Debug for Intercepted<T, X> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Intercepted").field("inner", &self.inner).finish_non_exhaustive()
    }
}

impl Registry {
    /// Runs the methods of every registration of `I` through `X`, which is a registered service.
    ///
    /// This is short for [`decorate::<I, Intercepted<I, X>>()`](Self::decorate). The trait needs
    /// [`#[interface(proxy)]`](macro@crate::interface).
    ///
    /// ```
    /// use tenon_di::prelude::*;
    /// use tenon_di::{Call, Intercept};
    ///
    /// #[interface(proxy)]
    /// trait Clock: Send + Sync { fn now(&self) -> u64; }
    ///
    /// struct Frozen;
    /// impl Clock for Frozen { fn now(&self) -> u64 { 0 } }
    ///
    /// struct AnHourAhead;
    /// impl Intercept<u64> for AnHourAhead {
    ///     fn around(&self, _: Call, proceed: impl FnOnce() -> u64) -> u64 { proceed() + 3600 }
    /// }
    ///
    /// let mut services = Registry::new();
    /// services.instance(Frozen).provides::<dyn Clock>();
    /// services.instance(AnHourAhead);
    /// services.intercept::<dyn Clock, AnHourAhead>();
    ///
    /// assert_eq!(services.build()?.get::<dyn Clock>()?.now(), 3600);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[track_caller]
    pub fn intercept<I, X>(&mut self)
    where
        I: Interface<Intercepted<I, X>>, // The trait needs `#[interface(proxy)]`.
        I: ?Sized + Send + Sync + 'static,
        X: Send + Sync + 'static,
    {
        self.decorate::<I, Intercepted<I, X>>();
    }
}
