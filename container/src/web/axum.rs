//! Injection into axum handlers. Needs the feature `axum`.
//!
//! Add a [`ScopeLayer`] to the router. Handlers and middleware inside it can then extract an
//! [`Inject`], an [`InjectOptional`], a [`Generic`] or the [`Scope`] itself, and return an
//! [`Error`]. The router's state stays yours.
//!
//! ```
//! use axum::{Router, routing::get};
//! use tenon_di::axum::{Inject, ScopeLayer};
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
//! let app: Router = Router::new().route("/", get(greet)).layer(ScopeLayer::new(services.build()?));
//! # Ok::<(), BuildError>(())
//! ```

use axum_core::extract::FromRequestParts;
use axum_core::response::{IntoResponse, Response};
use http::StatusCode;
use http::request::Parts;

pub use super::attach::ParentScope;
pub use super::completing::CompletingFuture;
use super::failure::{attached, report, status};
pub use super::inject::{Inject, InjectOptional};
pub use super::scoped::{ScopedBody, ScopedFuture};
pub use super::tower::{CompletingLayer, CompletingService, ScopeLayer, ScopeService};
use crate::container::Scope;
use crate::error::{Error, Result};
use crate::register::{Generic, GenericService};

fn scope(parts: &Parts) -> Result<&Scope> {
    attached(
        parts.extensions.get(),
        "add `.layer(ScopeLayer::new(container))` to the router, after the routes and middleware that use it",
    )
}

impl<S: Sync> FromRequestParts<S> for Scope {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        scope(parts).cloned()
    }
}

impl<S: Sync, T: ?Sized + Send + Sync + 'static> FromRequestParts<S> for Inject<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        scope(parts)?.resolve_async().await.map(Self)
    }
}

impl<S: Sync, T: ?Sized + Send + Sync + 'static> FromRequestParts<S> for InjectOptional<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        scope(parts)?.resolve_optional_async().await.map(Self)
    }
}

impl<S: Sync, T: GenericService<M> + ?Sized, M: 'static> FromRequestParts<S> for Generic<T, M> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        scope(parts)?.resolve_marked().await.map(Self::from)
    }
}

/// The answer of a [`Reject`](crate::Reject), a 503 if the scope has closed, or else a 500 that
/// gives nothing away. The error goes to `tracing`.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(status(&self));
        (status.unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), report(&self)).into_response()
    }
}
