//! A scope for each tonic call. Needs the feature `tonic`.
//!
//! Add a [`ScopeLayer`] to the server with `Server::builder().layer(..)`, and get the scope from
//! a request with [`RequestExt::scope`]. An [`Error`] converts into a `Status`, so `?` works.
//!
//! ```
//! use tenon_di::tonic::RequestExt;
//! use tonic::{Request, Response, Status};
//!
//! struct Greeting { text: String }
//!
//! async fn greet(request: Request<()>) -> Result<Response<String>, Status> {
//!     let greeting = request.scope()?.resolve_async::<Greeting>().await?;
//!     Ok(Response::new(greeting.text.clone()))
//! }
//! ```

use tonic::server::NamedService;
use tonic::{Code, Request, Status};

pub use super::attach::ParentScope;
pub use super::completing::CompletingFuture;
use super::failure::{attached, report, status};
pub use super::scoped::{ScopedBody, ScopedFuture};
pub use super::tower::{CompletingLayer, CompletingService, ScopeLayer, ScopeService};
use crate::container::Scope;
use crate::error::{Error, Result};

/// Gets the scope of a tonic request.
///
/// This trait is sealed.
pub trait RequestExt: sealed::Sealed {
    /// The scope that the [`ScopeLayer`] opened for this call.
    ///
    /// # Errors
    ///
    /// [`ScopeRequired`](crate::ErrorKind::ScopeRequired) if the server has no such layer.
    fn scope(&self) -> Result<Scope>;
}

mod sealed {
    pub trait Sealed {}
    impl<T> Sealed for tonic::Request<T> {}
}

impl<T> RequestExt for Request<T> {
    fn scope(&self) -> Result<Scope> {
        attached(
            self.extensions().get(),
            "add `.layer(ScopeLayer::new(container))` to `Server::builder()`",
        )
        .cloned()
    }
}

impl<S: NamedService> NamedService for ScopeService<S> {
    const NAME: &'static str = S::NAME;
}

impl<S: NamedService> NamedService for CompletingService<S> {
    const NAME: &'static str = S::NAME;
}

/// The answer of a [`Reject`](crate::Reject), `Unavailable` if the scope has closed, or else an
/// `Internal` status that gives nothing away. The error goes to `tracing`.
impl From<Error> for Status {
    fn from(error: Error) -> Self {
        Self::new(code(status(&error)), report(&error))
    }
}

/// The gRPC code that means the same as an HTTP status.
fn code(status: u16) -> Code {
    match status {
        400 | 422 => Code::InvalidArgument,
        401 => Code::Unauthenticated,
        403 => Code::PermissionDenied,
        404 | 410 => Code::NotFound,
        408 | 504 => Code::DeadlineExceeded,
        409 => Code::Aborted,
        413 | 429 => Code::ResourceExhausted,
        416 => Code::OutOfRange,
        499 => Code::Cancelled,
        501 => Code::Unimplemented,
        502 | 503 => Code::Unavailable,
        ..=498 => Code::FailedPrecondition,
        _ => Code::Internal,
    }
}
