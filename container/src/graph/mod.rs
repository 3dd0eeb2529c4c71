//! A description of a container's services, and pictures of it.
//!
//! ```
//! # use std::sync::Arc;
//! use tenon_di::prelude::*;
//!
//! #[derive(Injectable)]
//! struct Pool;
//!
//! #[derive(Injectable)]
//! struct Users { pool: Lazy<Pool> }
//!
//! let mut services = Registry::new();
//! services.add::<Pool>(Singleton);
//! services.add::<Users>(Scoped);
//!
//! let graph = services.build()?.graph();
//! assert_eq!(graph.to_string(), "Users [scoped]\n└── pool (lazy): Pool [singleton]\n");
//!
//! let edge = &graph.services()[1].edges()[0];
//! assert!(edge.is_deferred());
//! assert_eq!(graph.services()[edge.target().unwrap()].implementation(), "Pool");
//! # Ok::<(), BuildError>(())
//! ```

mod describe;
mod diagram;
mod dot;
mod explain;
mod mermaid;
mod reach;
mod tree;

use std::any::TypeId;
use std::panic::Location;
use std::sync::Arc;

use self::explain::Snapshot;
use crate::model::{Lifetime, Role, Timing};

/// The services that `build()` checked, and their dependencies.
///
/// `Display` prints it as a tree. All output is deterministic, and meant for people: its layout
/// may change in any release. Type names are shortened as far as they stay distinct.
#[derive(Clone, Debug)]
pub struct Graph {
    services: Vec<Service>,
    snapshot: Arc<Snapshot>,
}

impl Graph {
    /// The services, handlers and requirements in registration order, followed by what `build()`
    /// added: generic services, the types that a `Factory` builds, and one wrapper for each use of
    /// a decorator.
    #[must_use]
    pub fn services(&self) -> &[Service] {
        &self.services
    }
}

/// One service in a [`Graph`].
#[derive(Clone, Debug)]
pub struct Service {
    implementation: String,
    provides: Vec<String>,
    lifetime: Lifetime,
    level: Option<String>,
    key: Option<String>,
    module: Option<String>,
    site: Option<&'static Location<'static>>,
    is_async: bool,
    role: Role,
    order: Option<i32>,
    /// The names of the types of its metadata.
    metadata: Vec<String>,
    /// What it builds, and what it is exposed as.
    types: Vec<TypeId>,
    is_used: bool,
    edges: Vec<Edge>,
}

impl Service {
    /// The name of the type that it builds, the path of a handler, or a required shape.
    #[must_use]
    pub fn implementation(&self) -> &str {
        &self.implementation
    }

    /// The names of the types that it is exposed as.
    #[must_use]
    pub fn provides(&self) -> impl ExactSizeIterator<Item = &str> {
        self.provides.iter().map(String::as_str)
    }

    /// Its lifetime.
    #[must_use]
    pub fn lifetime(&self) -> Lifetime {
        self.lifetime
    }

    /// The name of the level whose scopes keep it, if it is kept
    /// [`per`](crate::Registration::per) level.
    #[must_use]
    pub fn level(&self) -> Option<&str> {
        self.level.as_deref()
    }

    /// Its key, as `Debug` prints it.
    #[must_use]
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// The name of the module function that registered it. Modules of one name are numbered, as in
    /// `storage #2`.
    #[must_use]
    pub fn module(&self) -> Option<&str> {
        self.module.as_deref()
    }

    /// Where it was registered. The type that a `Factory` builds has no such place.
    #[must_use]
    pub fn site(&self) -> Option<&'static Location<'static>> {
        self.site
    }

    /// Whether its own factory is async.
    #[must_use]
    pub fn is_async(&self) -> bool {
        self.is_async
    }

    /// Its dependencies in the order declared, with one edge for each member of a collection.
    #[must_use]
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }
}

/// One dependency of a [`Service`].
#[derive(Clone, Debug)]
pub struct Edge {
    label: String,
    wanted: String,
    wanted_type: TypeId,
    target: Option<usize>,
    timing: Timing,
    needs_async: bool,
    is_faulty: bool,
}

impl Edge {
    /// The name of the field or parameter, or a closure's parameter by position, as `#1`.
    #[must_use]
    pub fn label(&self) -> &str {
        &self.label
    }

    /// The name of the type that it asks for.
    #[must_use]
    pub fn wanted(&self) -> &str {
        &self.wanted
    }

    /// The position in [`Graph::services`] of what it is bound to, if anything.
    #[must_use]
    pub fn target(&self) -> Option<usize> {
        self.target
    }

    /// Whether it is a `Lazy`, `Provider`, `Keyed` or `Factory`.
    #[must_use]
    pub fn is_deferred(&self) -> bool {
        self.timing != Timing::Eager
    }

    /// Whether it is deferred and its target needs an async factory, so that it takes its
    /// `_async` call until that has run.
    #[must_use]
    pub fn needs_async(&self) -> bool {
        self.needs_async
    }

    /// Whether it is part of a problem, in the graph of a [`BuildError`](crate::BuildError).
    #[must_use]
    pub fn is_faulty(&self) -> bool {
        self.is_faulty
    }
}
