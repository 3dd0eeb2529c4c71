//! Keeps track of the hooks that a container or a scope owes, and runs each of them once.

mod hooks;
mod ledger;
mod lifecycle;
mod panics;
pub(crate) mod shelter;
mod state;
mod timeouts;

pub use hooks::HookOutput;
pub(crate) use hooks::Hooks;
pub(crate) use ledger::Failures;
pub(crate) use lifecycle::{Building, Lifecycle, Pace};
pub(crate) use panics::Panics;
pub(crate) use state::State;

pub(crate) use crate::model::Instance;
pub(crate) use timeouts::{Timeouts, Timer};
