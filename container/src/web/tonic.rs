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

use tonic::{Request, Status};

use super::request::{attached, report};
pub use super::scoped::{ScopedBody, ScopedFuture};
pub use super::tower::{ScopeLayer, ScopeService};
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

/// An `Internal` status that gives nothing away. The error goes to `tracing`.
impl From<Error> for Status {
    fn from(error: Error) -> Self {
        Self::internal(report(&error))
    }
}
