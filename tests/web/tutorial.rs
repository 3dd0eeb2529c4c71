//! The steps of `docs/tutorial.md`, as `build.rs` has put them together.

#![allow(dead_code, unused_imports, reason = "later steps replace the items of earlier ones")]
#![allow(clippy::pedantic, reason = "the reader's crate has the default lints")]

include!(concat!(env!("OUT_DIR"), "/steps.rs"));
