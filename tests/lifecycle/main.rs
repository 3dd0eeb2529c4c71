//! Scopes and hooks: starting, committing, closing and shutting down.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod abandonment;
mod after;
mod after_success;
mod cancellation;
mod completion;
mod endings;
mod hooks;
mod levels;
mod lost_commits;
mod nesting;
mod overlays;
mod ownership;
mod panics;
mod retirement;
mod scope_values;
mod shared_scopes;
mod shutdown;
mod siblings;
mod start_order;
mod stress;
#[path = "../support/mod.rs"]
mod support;
mod sync_lifecycle;
mod tasks;
mod timeouts;
mod units_of_work;
