//! `#[handler]`, and the compile errors of all macros, some of which need a web framework.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod handlers;
#[path = "../../support/mod.rs"]
mod support;
mod ui;
