//! With its `parking-lot`, `ahash` and `smallvec` features. Its `once-cell` does not compile.

use std::hint::black_box;

use ferrous_di::{Lifetime, Resolver, ResolverContext, ServiceCollection};
use seq_macro::seq;
use tenon_di_benches::fixture;

use super::each_service;
use crate::Comparison;
use crate::services::{self as s, Make, Service, Shared, Source};

impl Source for ResolverContext<'_> {
    fn service<const ID: usize>(&self) -> Shared<ID> {
        self.get_required_trait()
    }
}

pub fn run(comparison: &mut Comparison) {
    let mut services = ServiceCollection::new();
    macro_rules! add {
        (singleton, $Type:ident) => {
            services.add_singleton_trait_factory(|from| s::$Type::make(from))
        };
        (scoped, $Type:ident) => {
            services.add_scoped_trait_factory(|from| s::$Type::make(from))
        };
        (transient, $Type:ident) => {
            services.add_transient_trait_factory(|from| s::$Type::make(from))
        };
    }
    each_service!(add);
    seq!(N in 0..5 { services.add_trait_factory(Lifetime::Singleton, |from| s::Member~N::make(from)); });
    let provider = fixture(services.build());
    let scope = fixture(provider.create_scope());

    comparison.case("singleton", "ferrous-di", move || {
        black_box(provider).get_required_trait::<dyn Service<1>>()
    });
    comparison.case("transient", "ferrous-di", move || {
        black_box(provider).get_required_trait::<dyn Service<10>>()
    });
    comparison.case("tree", "ferrous-di", move || {
        black_box(provider).get_required_trait::<dyn Service<14>>()
    });
    comparison.case("request", "ferrous-di", move || {
        black_box(provider).create_scope().get_required_trait::<dyn Service<22>>()
    });
    comparison.case("scoped", "ferrous-di", move || {
        black_box(scope).get_required_trait::<dyn Service<22>>()
    });
    comparison.case("collection", "ferrous-di", move || {
        black_box(provider).get_all_trait::<dyn Service<30>>().unwrap()
    });
}
