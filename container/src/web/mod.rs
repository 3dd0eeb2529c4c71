//! A scope for each request. What the frameworks share is here, and each has a module for the rest.

#[cfg(feature = "actix")]
pub mod actix;
#[cfg(feature = "axum")]
pub mod axum;
#[cfg(any(feature = "actix", feature = "axum"))]
pub(crate) mod inject;
mod request;
mod scoped;
#[cfg(feature = "tonic")]
pub mod tonic;
#[cfg(any(feature = "axum", feature = "tonic"))]
mod tower;
