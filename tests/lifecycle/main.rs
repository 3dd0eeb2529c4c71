//! Scopes and hooks: starting, committing, closing and shutting down.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod cancellation;
mod completion;
mod endings;
mod hooks;
mod levels;
mod nesting;
mod scope_values;
mod shared_scopes;
mod shutdown;
mod siblings;
mod start_order;
#[path = "../support/mod.rs"]
mod support;
mod sync_lifecycle;
mod units_of_work;
