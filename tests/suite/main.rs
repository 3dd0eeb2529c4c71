//! The integration tests: one binary, with a module for each topic.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod allocations;
mod arguments;
mod asynchronous;
mod checks;
mod concurrency;
mod decorators;
mod generics;
mod hydration;
mod keys;
mod lifecycle;
mod lifetimes;
mod macros;
mod modules;
mod overrides;
mod shapes;
mod support;
