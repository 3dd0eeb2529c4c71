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
mod layers;
mod messages;
mod metadata;
mod modules;
mod overlays;
mod overrides;
mod parts;
mod questions;
mod requirements;
mod size;
#[path = "../support/mod.rs"]
mod support;
mod twins;
mod visibility;
mod wrappers;
