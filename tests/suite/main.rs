//! The integration tests: one binary, with a module for each topic.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod allocations;
mod arguments;
mod asynchronous;
mod cancellation;
mod checks;
mod concurrency;
mod decorators;
mod generics;
mod graph;
mod hydration;
mod keys;
mod leaks;
mod lifecycle;
mod lifetimes;
mod macros;
mod messages;
mod model;
mod modules;
mod overrides;
mod shapes;
mod size;
mod support;
mod tracing;
mod ui;
mod web;
