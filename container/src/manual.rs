//! The manual, with one page for each topic.
//!
//! Read [`lifetimes`] and [`composition`] first, and the
//! others as you need them.

#[doc = include_str!("../docs/lifetimes.md")]
pub mod lifetimes {}

#[doc = include_str!("../docs/composition.md")]
pub mod composition {}

#[doc = include_str!("../docs/generics.md")]
pub mod generics {}

#[doc = include_str!("../docs/lazy.md")]
pub mod lazy {}

#[doc = include_str!("../docs/async.md")]
pub mod lifecycle {}

// Its example needs the feature.
#[cfg(any(not(doctest), feature = "axum"))]
#[doc = include_str!("../docs/web.md")]
pub mod web {}

#[doc = include_str!("../docs/testing.md")]
pub mod testing {}

#[doc = include_str!("../docs/errors.md")]
pub mod errors {}

#[doc = include_str!("../docs/migrating.md")]
pub mod migrating {}

#[doc = include_str!("../docs/guarantees.md")]
pub mod guarantees {}

#[doc = include_str!("../docs/performance.md")]
pub mod performance {}

#[doc = include_str!("../docs/architecture.md")]
pub mod architecture {}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}
