//! What the code of `#[interface(proxy)]` stands on, through the hidden `__private` module.

#![expect(missing_docs, reason = "users never see these items")]

use std::sync::Arc;

use super::{Call, Intercept, InterceptAsync, Intercepted};
use crate::error::Result;
use crate::shapes::Lazy;

/// A method's result, written as `fn(&'a ()) -> R`.
///
/// There, each lifetime that `R` leaves out is `'a`. A bound cannot otherwise leave one out, and a
/// macro cannot see that `Cow<str>` does.
pub trait Returns {
    type Type;
}

impl<'a, R> Returns for fn(&'a ()) -> R {
    type Type = R;
}

/// [`Intercept`], for the method with that number.
///
/// The number keeps the bounds of an impl apart. The compiler refuses to choose between two that
/// differ only in a lifetime, as those for a `&str` and for a `&'static str` would.
pub trait Fits<F: Returns, const METHOD: usize> {
    fn __around(&self, call: Call, proceed: impl FnOnce() -> F::Type) -> F::Type;
}

impl<'a, X: Intercept<R>, R, const METHOD: usize> Fits<fn(&'a ()) -> R, METHOD> for X {
    #[inline]
    fn __around(&self, call: Call, proceed: impl FnOnce() -> R) -> R {
        self.around(call, proceed)
    }
}

/// As [`Fits`], for [`InterceptAsync`].
pub trait FitsAsync<F: Returns, const METHOD: usize> {
    fn __around(
        &self,
        call: Call,
        proceed: impl Future<Output = F::Type> + Send,
    ) -> impl Future<Output = F::Type> + Send;
}

impl<'a, X: InterceptAsync<R>, R, const METHOD: usize> FitsAsync<fn(&'a ()) -> R, METHOD> for X {
    #[inline]
    fn __around(
        &self,
        call: Call,
        proceed: impl Future<Output = R> + Send,
    ) -> impl Future<Output = R> + Send {
        self.around(call, proceed)
    }
}

#[must_use]
pub const fn call(interface: &'static str, method: &'static str) -> Call {
    Call { interface, method }
}

#[inline]
#[must_use]
pub fn inner<T: ?Sized, X>(proxy: &Intercepted<T, X>) -> &Arc<T> {
    &proxy.inner
}

#[inline]
#[must_use]
pub fn interceptor<T: ?Sized, X>(proxy: &Intercepted<T, X>) -> &X {
    &proxy.interceptor
}

#[inline]
#[track_caller]
pub fn hydrated<T: ?Sized + Send + Sync + 'static>(lazy: &Lazy<T>) -> &Arc<T> {
    kept(lazy, Lazy::get(lazy))
}

pub async fn hydrated_async<T: ?Sized + Send + Sync + 'static>(lazy: &Lazy<T>) -> &Arc<T> {
    kept(lazy, Lazy::get_async(lazy).await)
}

/// A method's signature has no room for the container's error, so this panics as `Deref` does.
#[inline]
#[track_caller]
fn kept<'a, T: ?Sized + Send + Sync + 'static>(lazy: &'a Lazy<T>, got: Result<&T>) -> &'a Arc<T> {
    match got {
        Ok(_) => Lazy::peek(lazy).expect("a `Lazy` keeps the service that it has given"),
        Err(error) => error.raise(),
    }
}
