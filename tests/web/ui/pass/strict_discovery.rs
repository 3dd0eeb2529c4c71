//! As `strict_lints`, except that `inventory` needs an `allow`, which `forbid(warnings)` overrules.

#![forbid(unsafe_code, missing_docs, non_snake_case, non_camel_case_types, unused_qualifications)]
#![deny(warnings, single_use_lifetimes, unused_results)]
#![allow(unexpected_cfgs, reason = "`inventory` names a target that Rust 1.95 does not know")]

use tenon_di::axum::Inject;
use tenon_di::{Injectable, Registration, Registry, handler, interface, service};

/// A trait.
#[interface]
pub trait Port: Send + Sync {}

#[service(Singleton, provides = dyn Port, and_self, with = Registration::primary)]
#[derive(Injectable)]
struct Adapter;

impl Port for Adapter {}

/// A handler whose body is one expression on one line.
#[handler]
pub async fn echo(_: Inject<dyn Port>, text: String) -> String { text }

/// A handler that injects nothing.
#[handler]
pub async fn health() {}

fn main() {
    let mut services = Registry::new();
    services.discover(module_path!());
    assert!(services.build().unwrap().contains::<Adapter>());
}
