//! What the macros accept, and what they generate.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod constructors;
mod derives;
mod discovery;
mod inferred_bounds;
mod interface_modules;
mod namesakes;
mod proxies;
mod registering;
#[path = "../support/mod.rs"]
mod support;
