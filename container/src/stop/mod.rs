//! Keeps track of the hooks that a container or a scope owes, and runs each of them once.

mod hooks;
mod lifecycle;

pub use hooks::HookOutput;
pub(crate) use hooks::{Hook, Hooks, Instance};
pub(crate) use lifecycle::Lifecycle;
