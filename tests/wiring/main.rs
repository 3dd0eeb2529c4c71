//! Who gets what, and what `build()` makes of it.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod advice;
mod checks;
mod composites;
mod decorators;
mod depth;
mod generics;
mod graph;
mod instantiations;
mod keys;
mod messages;
mod modules;
mod overrides;
mod requirements;
mod size;
#[path = "../support/mod.rs"]
mod support;
mod visibility;
