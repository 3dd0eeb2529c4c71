//! Injection into actix-web handlers. Needs the feature `actix`.
//!
//! Wrap the app in a [`ScopeMiddleware`]. Handlers and middleware inside it can then extract an
//! [`Inject`], a [`Generic`] or the [`Scope`] itself, and return an [`Error`].
//!
//! ```
//! use actix_web::{App, web};
//! use tenon_di::actix::{Inject, ScopeMiddleware};
//! use tenon_di::prelude::*;
//!
//! struct Greeting { text: &'static str }
//!
//! async fn greet(greeting: Inject<Greeting>) -> &'static str {
//!     greeting.text
//! }
//!
//! let mut services = Registry::new();
//! services.instance(Greeting { text: "hello" });
//!
//! let app = App::new().route("/", web::get().to(greet)).wrap(ScopeMiddleware::new(services.build()?));
//! # Ok::<(), BuildError>(())
//! ```

use std::future::{Ready, ready};
use std::pin::Pin;
use std::task::{Context, Poll};

use actix_web::body::{BodySize, MessageBody};
use actix_web::dev::{Payload, Service, ServiceRequest, ServiceResponse, Transform, forward_ready};
use actix_web::http::header::ContentType;
use actix_web::web::Bytes;
use actix_web::{FromRequest, HttpMessage, HttpRequest, HttpResponse, ResponseError};
use futures_util::future::LocalBoxFuture;

pub use super::inject::Inject;
use super::request::{RequestScope, attached, report};
use super::scoped::HasBody;
pub use super::scoped::{ScopedBody, ScopedFuture};
use crate::container::{Container, Scope};
use crate::error::{Error, Result};
use crate::register::{Generic, GenericService};

/// Middleware that opens a [`Scope`] for each request, and puts it in the request's extensions.
///
/// The scope lives until the response body has finished streaming. It is then closed, once, also
/// if the handler panics, the client disconnects or a timeout cancels the request. Its `on_stop`
/// hooks run on a task of the worker, and [`Container::shutdown`] finishes any that are left.
///
/// If outer middleware has opened a scope of the same container, that one is used.
#[derive(Clone, Debug)]
pub struct ScopeMiddleware {
    container: Container,
}

impl ScopeMiddleware {
    /// Middleware that opens its scopes on `container`.
    #[must_use]
    pub fn new(container: Container) -> Self {
        Self { container }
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
        ready(Ok(ScopeService { inner, container: self.container.clone() }))
    }
}

/// The service that a [`ScopeMiddleware`] makes.
#[derive(Debug)]
pub struct ScopeService<S> {
    inner: S,
    container: Container,
}

impl<S: Service<ServiceRequest, Response = ServiceResponse<B>>, B> Service<ServiceRequest>
    for ScopeService<S>
{
    type Response = ServiceResponse<ScopedBody<B>>;
    type Error = S::Error;
    type Future = ScopedFuture<S::Future>;

    forward_ready!(inner);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let scope = RequestScope::open(&self.container, request.extensions().get());
        if let Some(opened) = &scope {
            request.extensions_mut().insert(opened.scope());
        }
        ScopedFuture::new(self.inner.call(request), scope)
    }
}

impl<B> HasBody for ServiceResponse<B> {
    type Body = B;
    type Scoped = ServiceResponse<ScopedBody<B>>;

    fn wrap_body(self, wrap: impl FnOnce(B) -> ScopedBody<B>) -> Self::Scoped {
        self.map_body(|_, body| wrap(body))
    }
}

impl<B: MessageBody> MessageBody for ScopedBody<B> {
    type Error = B::Error;

    fn size(&self) -> BodySize {
        self.inner().size()
    }

    fn poll_next(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, B::Error>>> {
        self.poll_inner(|body| body.poll_next(context))
    }
}

fn scope(request: &HttpRequest) -> Result<Scope> {
    let fix = "add `.wrap(ScopeMiddleware::new(container))` to the app, after the middleware that uses it";
    attached(request.extensions().get(), fix).cloned()
}

impl FromRequest for Scope {
    type Error = Error;
    type Future = Ready<Result<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(scope(request))
    }
}

impl<T: ?Sized + Send + Sync + 'static> FromRequest for Inject<T> {
    type Error = Error;
    type Future = LocalBoxFuture<'static, Result<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let scope = scope(request);
        Box::pin(async { scope?.resolve_async().await.map(Self) })
    }
}

impl<T: GenericService<M> + ?Sized, M: 'static> FromRequest for Generic<T, M> {
    type Error = Error;
    type Future = LocalBoxFuture<'static, Result<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let scope = scope(request);
        Box::pin(async { scope?.resolve_marked().await.map(Self::from) })
    }
}

/// A 500 that gives nothing away. The error goes to `tracing`.
impl ResponseError for Error {
    fn error_response(&self) -> HttpResponse {
        HttpResponse::InternalServerError()
            .insert_header(ContentType::plaintext())
            .body(report(self))
    }
}
