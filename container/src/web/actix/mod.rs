//! Injection into actix-web handlers. Needs the feature `actix`.
//!
//! Wrap the app in a [`ScopeMiddleware`]. Handlers and middleware inside it can then extract an
//! [`Inject`], an [`InjectOptional`], a [`Generic`] or the [`Scope`] itself, and return an
//! [`Error`].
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

mod lasting;
mod middleware;

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::http::StatusCode;
use actix_web::http::header::ContentType;
use actix_web::{FromRequest, HttpMessage, HttpRequest, HttpResponse, ResponseError};
use futures_util::future::LocalBoxFuture;

pub use self::middleware::{
    CompletingMiddleware, CompletingService, ScopeMiddleware, ScopeService,
};
pub use super::attach::ParentScope;
pub use super::completing::CompletingFuture;
use super::failure::{attached, report, status};
pub use super::inject::{Inject, InjectOptional};
pub use super::scoped::{ScopedBody, ScopedFuture};
use crate::container::Scope;
use crate::error::{Error, Result};
use crate::register::{Generic, GenericService};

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

impl<T: ?Sized + Send + Sync + 'static> FromRequest for InjectOptional<T> {
    type Error = Error;
    type Future = LocalBoxFuture<'static, Result<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let scope = scope(request);
        Box::pin(async { scope?.resolve_optional_async().await.map(Self) })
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

/// The answer of a [`Reject`](crate::Reject), a 503 if the scope has closed, or else a 500 that
/// gives nothing away. The error goes to `tracing`.
impl ResponseError for Error {
    fn status_code(&self) -> StatusCode {
        StatusCode::from_u16(status(self)).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    fn error_response(&self) -> HttpResponse {
        HttpResponse::build(self.status_code())
            .insert_header(ContentType::plaintext())
            .body(report(self))
    }
}
