//! The integration tests: one binary, with a module for each topic.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod advice;
mod allocations;
mod arguments;
mod asynchronous;
mod cancellation;
mod checks;
mod completion;
mod composites;
mod concurrency;
mod decorators;
mod depth;
mod endings;
mod generics;
mod graph;
mod hydration;
mod instantiations;
mod keys;
mod leaks;
mod levels;
mod lifecycle;
mod lifetimes;
mod macros;
mod messages;
mod model;
mod modules;
mod nesting;
mod overrides;
mod requirements;
mod scope_values;
mod shapes;
mod shared_scopes;
mod shutdown;
mod size;
mod start_order;
mod stress;
mod support;
mod sync_lifecycle;
mod tracing;
mod ui;
mod units_of_work;
mod visibility;
mod web;
