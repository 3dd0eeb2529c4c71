use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use http::{HeaderValue, Request, Response};
use http_body::{Body, Frame, SizeHint};
use tower_layer::Layer;
use tower_service::Service;

use super::attach::{Extensions, Opener};
use super::completing::{CONTENT_TYPE, CompletingFuture, Replaceable, is_grpc};
use super::scoped::{HasBody, ScopedBody, ScopedFuture};
use crate::container::Container;
use crate::shapes::Scopes;

/// A tower layer that opens a [`Scope`](crate::Scope) for each request, and puts it in the
/// request's extensions.
///
/// The scope lives until the response body has finished streaming. It is then closed, once, also
/// if the handler panics, the client disconnects or a timeout cancels the request. Its `on_stop`
/// hooks run on a tokio task, which [`Container::shutdown`] waits for.
///
/// If an outer layer has opened a scope of the same container, that one is used, unless middleware
/// between the two has set a `ParentScope`.
#[derive(Clone, Debug)]
pub struct ScopeLayer(Opener);

impl ScopeLayer {
    /// A layer that opens its scopes on `container`.
    #[must_use]
    pub fn new(container: Container) -> Self {
        Self(Opener::new(container))
    }

    /// Sets how long [`Container::shutdown`] waits for this layer's open requests. The default is
    /// two seconds, and `Duration::MAX` waits for ever.
    #[must_use]
    pub fn grace(self, grace: Duration) -> Self {
        Self(self.0.grace(grace))
    }

    /// Also runs the `on_success` hooks of each successful request, before its response is sent.
    #[must_use]
    pub fn completing(self) -> CompletingLayer {
        CompletingLayer(self.0)
    }
}

/// For a server that is itself a service. As `Scopes` does not, this does not keep the container
/// alive, and once that is gone a request gets a closed scope.
///
/// ```
/// # #[cfg(feature = "axum")] use tenon_di::axum::ScopeLayer;
/// # #[cfg(not(feature = "axum"))] use tenon_di::tonic::ScopeLayer;
/// # use tenon_di::prelude::*;
/// # let mut services = Registry::new();
/// services.factory(Singleton, |scopes: Scopes| ScopeLayer::from(scopes).completing());
/// ```
impl From<Scopes> for ScopeLayer {
    fn from(scopes: Scopes) -> Self {
        Self(Opener::from_scopes(scopes))
    }
}

impl<S> Layer<S> for ScopeLayer {
    type Service = ScopeService<S>;

    fn layer(&self, inner: S) -> Self::Service {
        ScopeService { inner, opener: self.0.clone() }
    }
}

/// The service that a [`ScopeLayer`] makes.
#[derive(Clone, Debug)]
pub struct ScopeService<S> {
    inner: S,
    opener: Opener,
}

impl<S, RequestBody, ResponseBody> Service<Request<RequestBody>> for ScopeService<S>
where
    S: Service<Request<RequestBody>, Response = Response<ResponseBody>>,
{
    type Response = Response<ScopedBody<ResponseBody>>;
    type Error = S::Error;
    type Future = ScopedFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<RequestBody>) -> Self::Future {
        let scope = self.opener.attach(request.extensions_mut(), None);
        ScopedFuture::new(self.inner.call(request), scope)
    }
}

/// A [`ScopeLayer`] that runs the `on_success` hooks of a successful request before the head of its
/// response is sent. [`ScopeLayer::completing`] makes one.
///
/// A request is successful if its status is under 400 and its head has no failing `grpc-status`.
/// If a hook fails, the whole response is replaced by an empty 500, or for gRPC by `Internal`.
///
/// A commit that has begun runs to its end, even if the client leaves or a timeout strikes.
#[derive(Clone, Debug)]
pub struct CompletingLayer(Opener);

impl CompletingLayer {
    /// As [`ScopeLayer::grace`].
    #[must_use]
    pub fn grace(self, grace: Duration) -> Self {
        Self(self.0.grace(grace))
    }
}

impl<S> Layer<S> for CompletingLayer {
    type Service = CompletingService<S>;

    fn layer(&self, inner: S) -> Self::Service {
        CompletingService { inner, opener: self.0.clone() }
    }
}

/// The service that a [`CompletingLayer`] makes.
#[derive(Clone, Debug)]
pub struct CompletingService<S> {
    inner: S,
    opener: Opener,
}

impl<S, RequestBody, ResponseBody> Service<Request<RequestBody>> for CompletingService<S>
where
    S: Service<Request<RequestBody>, Response = Response<ResponseBody>>,
{
    type Response = Response<ScopedBody<ResponseBody>>;
    type Error = S::Error;
    type Future = CompletingFuture<S::Future, Self::Response>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<RequestBody>) -> Self::Future {
        let (scope, duty) = self.opener.attach_completing(request.extensions_mut(), None);
        let is_grpc = request.headers().get(CONTENT_TYPE).is_some_and(|it| is_grpc(it.as_bytes()));
        CompletingFuture::new(ScopedFuture::new(self.inner.call(request), scope), duty, is_grpc)
    }
}

impl Extensions for http::Extensions {
    fn get<T: Send + Sync + 'static>(&self) -> Option<&T> {
        self.get()
    }

    fn insert<T: Clone + Send + Sync + 'static>(&mut self, value: T) -> Option<T> {
        self.insert(value)
    }

    fn remove<T: Send + Sync + 'static>(&mut self) -> Option<T> {
        self.remove()
    }
}

impl<B> HasBody for Response<B> {
    type Body = B;
    type Scoped = Response<ScopedBody<B>>;

    fn wrap_body(self, wrap: impl FnOnce(B) -> ScopedBody<B>) -> Self::Scoped {
        self.map(wrap)
    }
}

impl<B> Replaceable for Response<ScopedBody<B>> {
    fn status(&self) -> u16 {
        self.status().as_u16()
    }

    fn is_error(&self) -> bool {
        false
    }

    fn header(&self, name: &str) -> Option<&[u8]> {
        self.headers().get(name).map(HeaderValue::as_bytes)
    }

    fn replace(self, status: u16, headers: &[(&'static str, &[u8])]) -> Self {
        let head = Response::builder().status(status);
        let head = headers.iter().fold(head, |head, &(name, value)| head.header(name, value));
        head.body(ScopedBody::empty()).expect("the status and the headers are valid")
    }
}

impl<B: Body> Body for ScopedBody<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        self.poll_inner(|body| body.poll_frame(context))
    }

    fn is_end_stream(&self) -> bool {
        self.inner().is_none_or(B::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        self.inner().map_or(SizeHint::with_exact(0), B::size_hint)
    }
}
