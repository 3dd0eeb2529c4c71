//! Carries a request's scope from the response future into the response body.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use crate::container::RequestScope;

// In both, `scope` comes last, so that what may still use the scope is dropped before it closes.
pin_project! {
    /// A response future that keeps its request's scope open, and hands it on to the body.
    #[derive(Debug)]
    pub struct ScopedFuture<F> {
        #[pin]
        inner: F,
        scope: Option<RequestScope>,
    }
}

pin_project! {
    /// A response body that keeps its request's scope open.
    #[derive(Debug)]
    pub struct ScopedBody<B> {
        // `None` is the empty body of a response that a completing layer has replaced.
        #[pin]
        inner: Option<B>,
        scope: Option<RequestScope>,
    }
}

/// A framework's response. Users cannot name this trait.
pub trait HasBody {
    type Body;
    type Scoped;
    fn wrap_body(self, wrap: impl FnOnce(Self::Body) -> ScopedBody<Self::Body>) -> Self::Scoped;
}

impl<F> ScopedFuture<F> {
    pub(super) fn new(inner: F, scope: Option<RequestScope>) -> Self {
        Self { inner, scope }
    }
}

impl<F: Future<Output = Result<R, E>>, R: HasBody, E> Future for ScopedFuture<F> {
    type Output = Result<R::Scoped, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        if let Some(scope) = this.scope {
            scope.remember_span();
        }
        let outcome = ready!(this.inner.poll(context));
        let scope = this.scope.take();
        let wrap = |inner| ScopedBody { inner: Some(inner), scope };
        Poll::Ready(outcome.map(|response| response.wrap_body(wrap)))
    }
}

impl<B> ScopedBody<B> {
    pub(super) fn empty() -> Self {
        Self { inner: None, scope: None }
    }

    pub(super) fn inner(&self) -> Option<&B> {
        self.inner.as_ref()
    }

    /// Polls the inner body, and closes the scope at its end.
    pub(super) fn poll_inner<T>(
        self: Pin<&mut Self>,
        poll: impl FnOnce(Pin<&mut B>) -> Poll<Option<T>>,
    ) -> Poll<Option<T>> {
        let this = self.project();
        let chunk = ready!(this.inner.as_pin_mut().map_or(Poll::Ready(None), poll));
        if chunk.is_none() {
            *this.scope = None;
        }
        Poll::Ready(chunk)
    }

    /// Takes the whole inner body at once if `take` can, which ends it and so closes the scope.
    #[cfg(feature = "actix")]
    pub(super) fn take_inner<T: Default>(
        self,
        take: impl FnOnce(B) -> Result<T, B>,
    ) -> Result<T, Self> {
        let Self { inner, scope } = self;
        inner
            .map_or_else(|| Ok(T::default()), take)
            .map_err(|inner| Self { inner: Some(inner), scope })
    }
}

/// An empty body, for the layers that answer a request themselves, such as tonic's interceptors.
impl<B: Default> Default for ScopedBody<B> {
    fn default() -> Self {
        Self { inner: Some(B::default()), scope: None }
    }
}
