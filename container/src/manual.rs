//! The manual. Begin with the [`tutorial`], and then look for your task among the [`recipes`] and
//! the [`web_recipes`]. The [`reference`](mod@reference) lists every dependency shape and every
//! modifier, and each of the other pages covers one topic.

/// Makes a module of each page in `docs/`.
///
/// The pages link to each other by labels, which they define as file names. In Markdown the first
/// definition of a label wins, so the ones here turn those into links between the modules.
macro_rules! pages {
    ($($(#[$condition:meta])? $module:ident = $file:literal,)*) => {$(
        $(#[$condition])?
        /// [composition]: crate::manual::composition
        /// [constructors]: crate::manual::constructors
        /// [generics]: crate::manual::generics
        /// [handlers]: crate::manual::handlers
        /// [lazy]: crate::manual::lazy
        /// [lifecycle]: crate::manual::lifecycle
        /// [lifetimes]: crate::manual::lifetimes
        /// [migrating]: crate::manual::migrating
        /// [performance]: crate::manual::performance
        /// [recipes]: crate::manual::recipes
        /// [reference]: crate::manual::reference
        /// [scopes]: crate::manual::scopes
        /// [testing]: crate::manual::testing
        /// [web]: crate::manual::web
        /// [web_recipes]: crate::manual::web_recipes
        /// [wrappers]: crate::manual::wrappers
        /// [errors]: crate::manual::errors
        ///
        #[doc = include_str!(concat!("../docs/", $file))]
        pub mod $module {}
    )*};
}

// A page is always documented, but its examples are tested only with the features that they need.
pages! {
    // Its steps build on each other, so `tests/web/tutorial.rs` tests them together.
    #[cfg(not(doctest))]
    tutorial = "tutorial.md",
    recipes = "recipes.md",
    #[cfg(any(not(doctest), feature = "axum"))]
    web_recipes = "web-recipes.md",
    reference = "reference.md",
    lifetimes = "lifetimes.md",
    constructors = "constructors.md",
    composition = "composition.md",
    wrappers = "wrappers.md",
    scopes = "scopes.md",
    lifecycle = "async.md",
    generics = "generics.md",
    lazy = "lazy.md",
    #[cfg(any(not(doctest), all(feature = "axum", feature = "discover")))]
    web = "web.md",
    #[cfg(any(not(doctest), all(feature = "axum", feature = "discover")))]
    handlers = "handlers.md",
    testing = "testing.md",
    errors = "errors.md",
    migrating = "migrating.md",
    guarantees = "guarantees.md",
    performance = "performance.md",
    architecture = "architecture.md",
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}
