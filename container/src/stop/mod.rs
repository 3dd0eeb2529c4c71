//! Keeps track of the hooks that a container or a scope owes, and runs each of them once.
//!
//! A [`Lifecycle`] joins the [`State`], which says how far its owner has come, to the ledger of
//! what is owed, and lets one caller at a time work through that.

mod dropping;
mod failures;
mod hooks;
mod ledger;
mod lifecycle;
mod pace;
mod panics;
pub(crate) mod shelter;
mod stages;
mod state;
mod stopping;
mod task;
mod timeouts;
mod turn;

pub(crate) use failures::Failures;
pub use hooks::HookOutput;
pub(crate) use hooks::Hooks;
pub(crate) use lifecycle::{Building, Lifecycle};
pub(crate) use pace::Pace;
pub(crate) use panics::Panics;
#[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
pub(crate) use state::Promise;
pub(crate) use state::{Added, Admission, Closing, Completing, Released, State};
pub use stopping::Stopping;
pub(crate) use task::TaskInput;
pub(crate) use timeouts::{Timeouts, Timer, race};

pub(crate) use crate::model::Instance;
