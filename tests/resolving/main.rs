//! Building and handing out instances, in every shape and under contention.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod allocations;
mod arguments;
mod asynchronous;
mod causes;
mod concurrency;
mod hydration;
mod leaks;
mod lifetimes;
mod owned;
mod shapes;
mod stress;
#[path = "../support/mod.rs"]
mod support;
mod tracing;
