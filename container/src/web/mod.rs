//! A scope for each request. What the frameworks share is here, and each has a module for the rest.

#[cfg(feature = "actix")]
pub mod actix;
mod attach;
#[cfg(feature = "axum")]
pub mod axum;
mod completing;
mod failure;
#[cfg(any(feature = "actix", feature = "axum"))]
pub(crate) mod inject;
mod scoped;
#[cfg(feature = "tonic")]
pub mod tonic;
#[cfg(any(feature = "axum", feature = "tonic"))]
mod tower;
