//! What `build()` leaves behind, and how a call walks it.
//!
//! Each service is one untyped [`Node`], which constructs and keeps instances, and one typed
//! [`Entry`] for each of its views. A node's factory owns the entries that it needs, so a service
//! keeps its dependencies alive and never its container.

mod collection;
mod context;
mod deferred;
mod entry;
mod front;
mod layer;
mod node;
mod plan;
mod prepare;
mod slots;
mod table;

pub(crate) use collection::Collection;
pub use context::Context;
pub(crate) use context::{InScope, ScopeState, closed};
pub use deferred::Handle;
pub(crate) use deferred::{Deferred, Reach, ScopeRef};
pub use entry::Entry;
pub(crate) use entry::{AnyEntry, Linked, Origin, Supply, downcast};
pub(crate) use front::Front;
pub(crate) use layer::{Layer, LinkedService};
pub(crate) use node::{MakeInstance, Node, Source};
pub use plan::Plan;
pub(crate) use slots::Slot;
pub(crate) use table::Table;
