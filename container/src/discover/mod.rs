//! Adds what `#[service]` and `#[handler]` describe to the registries that ask for it.
//!
//! The `pub` items here are for generated code, which reaches them through `__private`.

#![expect(missing_debug_implementations, missing_docs, reason = "users never see these items")]

#[cfg(feature = "discover")]
pub(crate) mod handler;
#[cfg(feature = "discover")]
pub(crate) mod records;
pub(crate) mod service;

/// Stands in for `inventory::submit!`.
///
/// The macros cannot leave the call out themselves: they may be compiled with the feature
/// `discover` for a build script, and then serve a program that does without it.
#[cfg(not(feature = "discover"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __discard {
    ($($record:tt)*) => {};
}
