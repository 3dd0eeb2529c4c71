//! Its `async` feature is what makes it thread-safe.

use std::hint::black_box;

use di::{ServiceCollection, ServiceProvider, scoped, singleton, transient};
use seq_macro::seq;
use tenon_di_benches::fixture;

use super::each_service;
use crate::Comparison;
use crate::services::{self as s, Make, Service, Shared, Source};

impl Source for ServiceProvider {
    fn service<const ID: usize>(&self) -> Shared<ID> {
        self.get_required()
    }
}

pub fn run(comparison: &mut Comparison) {
    let mut services = ServiceCollection::new();
    macro_rules! add {
        ($lifetime:ident, $Type:ident) => {
            services.add($lifetime::<_, s::$Type>().from(s::$Type::make))
        };
    }
    each_service!(add);
    seq!(N in 0..5 { add!(singleton, Member~N); });
    let provider = fixture(services.build_provider().unwrap());
    let scope = fixture(provider.create_scope());

    comparison.case("singleton", "more-di", move || black_box(provider).service::<1>());
    comparison.case("transient", "more-di", move || black_box(provider).service::<10>());
    comparison.case("tree", "more-di", move || black_box(provider).service::<14>());
    comparison
        .case("request", "more-di", move || black_box(provider).create_scope().service::<22>());
    comparison.case("scoped", "more-di", move || black_box(scope).service::<22>());
    comparison.case("collection", "more-di", move || {
        black_box(provider).get_all::<dyn Service<30>>().collect::<Vec<_>>()
    });
}
