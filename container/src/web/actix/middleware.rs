use std::future::{Ready, ready};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use actix_web::body::{BodySize, MessageBody};
use actix_web::dev::{self, Service, ServiceRequest, ServiceResponse, Transform, forward_ready};
use actix_web::http::StatusCode;
use actix_web::http::header::HeaderValue;
use actix_web::web::Bytes;
use actix_web::{HttpMessage, HttpResponse};

use super::lasting;
use crate::container::Container;
use crate::shapes::Scopes;
use crate::web::attach::{Extensions, Opener};
use crate::web::completing::{CONTENT_TYPE, CompletingFuture, Replaceable, is_grpc};
use crate::web::scoped::{HasBody, ScopedBody, ScopedFuture};

/// Middleware that opens a [`Scope`](crate::Scope) for each request, and puts it in the request's
/// extensions.
///
/// The scope lives until the response body has finished streaming. It is then closed, once, also
/// if the handler panics, the client disconnects or a timeout cancels the request. Its `on_stop`
/// hooks run on a task that outlives the worker, which [`Container::shutdown`] waits for.
///
/// If outer middleware has opened a scope of the same container, that one is used, unless
/// middleware between the two has set a [`ParentScope`](super::ParentScope).
#[derive(Clone, Debug)]
pub struct ScopeMiddleware(Opener);

impl ScopeMiddleware {
    /// Middleware that opens its scopes on `container`.
    #[must_use]
    pub fn new(container: Container) -> Self {
        Self(Opener::new(container))
    }

    /// Sets how long [`Container::shutdown`] waits for this middleware's open requests. The default
    /// is two seconds, and `Duration::MAX` waits for ever.
    #[must_use]
    pub fn grace(self, grace: Duration) -> Self {
        Self(self.0.grace(grace))
    }

    /// Also runs the `on_success` hooks of each successful request, before its response is sent.
    #[must_use]
    pub fn completing(self) -> CompletingMiddleware {
        CompletingMiddleware(self.0)
    }
}

/// For a server that is itself a service. As `Scopes` does not, this does not keep the container
/// alive, and once that is gone a request gets a closed scope.
///
/// ```
/// # use tenon_di::actix::ScopeMiddleware;
/// # use tenon_di::prelude::*;
/// # let mut services = Registry::new();
/// services.factory(Singleton, |scopes: Scopes| ScopeMiddleware::from(scopes).completing());
/// ```
impl From<Scopes> for ScopeMiddleware {
    fn from(scopes: Scopes) -> Self {
        Self(Opener::from_scopes(scopes))
    }
}

impl<S: Service<ServiceRequest, Response = ServiceResponse<B>>, B> Transform<S, ServiceRequest>
    for ScopeMiddleware
{
    type Response = ServiceResponse<ScopedBody<B>>;
    type Error = S::Error;
    type Transform = ScopeService<S>;
    type InitError = ();
    type Future = Ready<Result<ScopeService<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        lasting::adopt_worker();
        ready(Ok(ScopeService { inner, opener: self.0.clone() }))
    }
}

/// The service that a [`ScopeMiddleware`] makes.
#[derive(Debug)]
pub struct ScopeService<S> {
    inner: S,
    opener: Opener,
}

impl<S: Service<ServiceRequest, Response = ServiceResponse<B>>, B> Service<ServiceRequest>
    for ScopeService<S>
{
    type Response = ServiceResponse<ScopedBody<B>>;
    type Error = S::Error;
    type Future = ScopedFuture<S::Future>;

    forward_ready!(inner);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let scope = self.opener.attach(&mut *request.extensions_mut(), Some(lasting::runtime));
        ScopedFuture::new(self.inner.call(request), scope)
    }
}

/// A [`ScopeMiddleware`] that runs the `on_success` hooks of a successful request before the head
/// of its response is sent. [`ScopeMiddleware::completing`] makes one.
///
/// A request is successful if its status is under 400 and its head has no failing `grpc-status`.
/// If a hook fails, the whole response is replaced by an empty 500, or for gRPC by `Internal`.
/// A handler's `Err` is never a success, whatever its status.
///
/// A commit that has begun runs to its end, even if the client leaves or a timeout strikes.
#[derive(Clone, Debug)]
pub struct CompletingMiddleware(Opener);

impl CompletingMiddleware {
    /// As [`ScopeMiddleware::grace`].
    #[must_use]
    pub fn grace(self, grace: Duration) -> Self {
        Self(self.0.grace(grace))
    }
}

impl<S: Service<ServiceRequest, Response = ServiceResponse<B>>, B> Transform<S, ServiceRequest>
    for CompletingMiddleware
{
    type Response = ServiceResponse<ScopedBody<B>>;
    type Error = S::Error;
    type Transform = CompletingService<S>;
    type InitError = ();
    type Future = Ready<Result<CompletingService<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        lasting::adopt_worker();
        ready(Ok(CompletingService { inner, opener: self.0.clone() }))
    }
}

/// The service that a [`CompletingMiddleware`] makes.
#[derive(Debug)]
pub struct CompletingService<S> {
    inner: S,
    opener: Opener,
}

impl<S: Service<ServiceRequest, Response = ServiceResponse<B>>, B> Service<ServiceRequest>
    for CompletingService<S>
{
    type Response = ServiceResponse<ScopedBody<B>>;
    type Error = S::Error;
    type Future = CompletingFuture<S::Future, Self::Response>;

    forward_ready!(inner);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let (scope, duty) =
            self.opener.attach_completing(&mut *request.extensions_mut(), Some(lasting::runtime));
        let is_grpc = request.headers().get(CONTENT_TYPE).is_some_and(|it| is_grpc(it.as_bytes()));
        CompletingFuture::new(ScopedFuture::new(self.inner.call(request), scope), duty, is_grpc)
    }
}

impl Extensions for dev::Extensions {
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

impl<B> HasBody for ServiceResponse<B> {
    type Body = B;
    type Scoped = ServiceResponse<ScopedBody<B>>;

    fn wrap_body(self, wrap: impl FnOnce(B) -> ScopedBody<B>) -> Self::Scoped {
        self.map_body(|_, body| wrap(body))
    }
}

impl<B> Replaceable for ServiceResponse<ScopedBody<B>> {
    fn status(&self) -> u16 {
        self.status().as_u16()
    }

    fn is_error(&self) -> bool {
        self.response().error().is_some()
    }

    fn header(&self, name: &str) -> Option<&[u8]> {
        self.headers().get(name).map(HeaderValue::as_bytes)
    }

    fn replace(self, status: u16, headers: &[(&'static str, &[u8])]) -> Self {
        let mut head = HttpResponse::build(StatusCode::from_u16(status).expect("it is valid"));
        for &header in headers {
            head.insert_header(header);
        }
        self.into_response(head.finish().set_body(ScopedBody::empty()))
    }
}

impl<B: MessageBody> MessageBody for ScopedBody<B> {
    type Error = B::Error;

    fn size(&self) -> BodySize {
        self.inner().map_or(BodySize::Sized(0), B::size)
    }

    fn poll_next(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, B::Error>>> {
        self.poll_inner(|body| body.poll_next(context))
    }

    fn try_into_bytes(self) -> Result<Bytes, Self> {
        self.take_inner(B::try_into_bytes)
    }
}
