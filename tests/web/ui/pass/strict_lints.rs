//! Generated code passes the strictest lints that a crate is likely to set.

#![forbid(unsafe_code, missing_docs, non_snake_case, non_camel_case_types, unused_qualifications)]
#![forbid(warnings, single_use_lifetimes, unused_results)]

use std::sync::Arc;

use tenon_di::injectable;
use tenon_di::prelude::*;

/// A trait.
#[interface]
pub trait Port: Send + Sync {}

/// A trait with a proxy and a module.
#[interface(proxy, with = |_| {})]
pub trait Store<K>: Send + Sync {
    /// A method that borrows.
    fn get(&self, key: &K) -> Option<&str>;

    /// A method that is async.
    fn clear(&self) -> futures::future::BoxFuture<'_, ()>;
}

struct Private;

/// A struct whose `set_` and `reset_` accessors go unused.
#[derive(Injectable, Hydrate)]
pub struct Adapter {
    private: Option<Arc<Private>>,
    #[hydrate(with = |this: &Self| this.private.is_some())]
    has_private: Hydrated<bool>,
}

/// A type with a constructor.
pub struct Constructed;

#[injectable]
impl Constructed {
    async fn new(_: &Private, #[inject(owned)] _owned: Private) -> std::io::Result<Self> {
        Ok(Self)
    }
}

fn main() {
    let mut services = Registry::new();
    let _ = services.instance(Private);
    assert!(*services.build().unwrap().create::<Adapter>().unwrap().has_private());
}
