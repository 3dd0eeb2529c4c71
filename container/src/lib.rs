//! A dependency-injection container that checks the whole graph before it constructs anything,
//! and resolves what it has built with no lock or allocation.
//!
//! ```
//! use std::sync::Arc;
//! use tenon_di::prelude::*;
//!
//! #[interface]
//! trait Mailer: Send + Sync { fn send(&self, to: &str); }
//!
//! #[derive(Injectable)]
//! struct Smtp { host: Arc<String> }
//!
//! impl Mailer for Smtp {
//!     fn send(&self, to: &str) { println!("{to} via {}", self.host); }
//! }
//!
//! #[derive(Injectable)]
//! struct Signup { mailer: Lazy<dyn Mailer> }
//!
//! let mut services = Registry::new();
//! services.instance(String::from("mail.example.com"));
//! services.add::<Smtp>(Singleton).provides::<dyn Mailer>();
//! services.add::<Signup>(Scoped);
//! let container = services.build()?;
//!
//! let scope = container.scope();
//! scope.resolve::<Signup>()?.mailer.send("a@example.com"); // `Smtp` is constructed here
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Register services on a [`Registry`], refine each [`Registration`], and resolve from the
//! [`Container`] or a [`Scope`]. [`Dependency`] lists what a field or a parameter can ask for. The
//! [manual] has one page for each topic.
//!
//! The features `axum`, `actix` and `tonic` each add the module of that name. Nothing else needs
//! an async runtime. The feature `discover` adds `#[handler]` and `Registry::discover`.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

// Each module uses only those above it. `docs/architecture.md` says what they do.
mod sync;

mod model;

mod error;

mod catalog;

pub mod graph;

mod construct;

mod stop;

mod scope;

mod resolve;

mod assemble;

mod check;

mod register;

mod expand;

mod overlay;

mod container;

mod shapes;

mod intercept;

#[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
mod web;

mod discover;

#[cfg(test)]
mod interleavings;

// Not in ordinary builds, which then work where a checkout has no symbolic links.
#[cfg(any(doc, doctest))]
pub mod manual;

#[cfg(feature = "discover")]
pub use tenon_di_derive::handler;
pub use tenon_di_derive::{Hydrate, Injectable, injectable, interface, service};

pub use crate::container::{BuildError, Container, Scope};
pub use crate::error::{Error, ErrorKind, Reject, Result};
pub use crate::intercept::{Call, Intercept, InterceptAsync, Intercepted};
pub use crate::model::{KeyRef, Lifetime};
pub use crate::register::{
    Callable, Constructor, Dependency, FromDependency, Generic, GenericService, Injectable,
    Interface, Level, Parameters, Registration, Registry,
};
pub use crate::shapes::{CurrentScope, Factory, Hydrated, Keyed, Lazy, Meta, Provider, Scopes};
pub use crate::stop::{HookOutput, Stopping};
#[cfg(feature = "actix")]
pub use crate::web::actix;
#[cfg(feature = "axum")]
pub use crate::web::axum;
#[cfg(feature = "tonic")]
pub use crate::web::tonic;

/// The names that most wiring uses. [`Error`] and [`Result`] are left out, since they would shadow yours.
pub mod prelude {
    pub use crate::Lifetime::{Scoped, Singleton, Transient};
    #[doc(no_inline)]
    pub use crate::{
        BuildError, Container, Dependency, ErrorKind, Factory, FromDependency, Generic,
        GenericService, Hydrate, Hydrated, Injectable, Keyed, Lazy, Lifetime, Provider, Registry,
        Scope, Scopes, interface,
    };
}

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;
