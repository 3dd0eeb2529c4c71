//! What `build()` leaves behind, and how a call walks it.
//!
//! Each service is one untyped [`Node`], which constructs and keeps instances. A node owns the
//! nodes that it needs, so a service keeps its dependencies alive and never its container. The
//! first construction gives a node's factory a typed [`Link`] to each of them.

mod buckets;
mod collection;
mod context;
mod deferred;
mod entry;
mod keeping;
mod linker;
mod node;
mod plan;
mod prepare;
mod refusals;
mod source;
mod value;
mod view;
mod wire;

pub(crate) use buckets::Buckets;
pub(crate) use collection::Collection;
pub use context::Context;
pub use deferred::Handle;
pub(crate) use deferred::{Deferred, ScopeRef};
pub use entry::{Entry, Link};
pub use linker::Linker;
pub(crate) use node::{AnyContainer, Node};
pub(crate) use plan::PlanLink;
pub(crate) use refusals::closed;
pub(crate) use source::{LinkFn, LinkFunction, Linked, Make, MakeAsync, MakeUnshared, Source};
pub(crate) use value::ValueSlot;
pub use view::Yields;
pub(crate) use view::{Casts, downcast, misfiled};
pub(crate) use wire::{Loop, Profile, Reach, Wire};

pub(crate) use crate::model::Instance;
pub(crate) use crate::scope::InScope;

/// A typed value that is filed under its type, where whoever reads it knows that type.
pub(crate) type Typed = Box<dyn std::any::Any + Send + Sync>;
