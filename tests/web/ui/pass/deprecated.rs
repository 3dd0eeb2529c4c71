//! Generated code may name what the item that it is generated from may.

#![deny(warnings)]
#![allow(unexpected_cfgs, reason = "`inventory` names a target that Rust 1.95 does not know")]

use std::sync::Arc;

use tenon_di::prelude::*;
use tenon_di::{handler, injectable, service};

#[deprecated]
pub struct Old;

#[interface]
#[deprecated]
#[allow(deprecated)]
pub trait Port: Send + Sync {
    fn old(&self) -> Old;
}

#[interface]
pub trait Source {
    #[deprecated]
    type Item;
}

#[service(Singleton)]
#[derive(Injectable, Hydrate)]
#[deprecated]
#[allow(deprecated)]
pub struct Derived {
    pub old: Arc<Old>,
    #[hydrate(with = |_| Old)]
    pub cached: Hydrated<Old>,
}

#[derive(Injectable)]
pub struct Partly {
    #[expect(deprecated)]
    pub old: Arc<Old>,
    #[deprecated]
    pub number: Arc<u8>,
}

pub struct Constructed;

#[injectable]
impl Constructed {
    #[deprecated]
    #[allow(deprecated)]
    pub fn new(_: &Old) -> Self {
        Self
    }
}

#[handler]
#[allow(deprecated)]
pub async fn route(_: tenon_di::axum::Inject<Old>) {}

fn main() {}

#[tenon_di::interface(proxy)]
pub trait Aging: Send + Sync {
    #[deprecated]
    fn old(&self) {}
}
