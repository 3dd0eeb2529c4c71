use std::hint::black_box;

use dill::scopes::TransactionCache;
use dill::{AllOf, Catalog};
use seq_macro::seq;
use tenon_di_benches::fixture;

use super::each_service;
use crate::Comparison;
use crate::services::{self as s, Service};

pub fn run(comparison: &mut Comparison) {
    let mut builder = Catalog::builder();
    macro_rules! add {
        ($lifetime:ident, $Type:ident) => {
            builder.add::<s::$Type>()
        };
    }
    each_service!(add);
    seq!(N in 0..5 { builder.add::<s::Member~N>(); });
    let catalog = fixture(builder.build());
    let open =
        move || black_box(catalog).builder_chained().add_value(TransactionCache::new()).build();
    let scope = fixture(open());

    comparison
        .case("singleton", "dill", move || black_box(catalog).get_one::<dyn Service<1>>().unwrap());
    comparison.case("transient", "dill", move || {
        black_box(catalog).get_one::<dyn Service<10>>().unwrap()
    });
    comparison
        .case("tree", "dill", move || black_box(catalog).get_one::<dyn Service<14>>().unwrap());
    comparison.case("request", "dill", move || open().get_one::<dyn Service<22>>().unwrap());
    comparison
        .case("scoped", "dill", move || black_box(scope).get_one::<dyn Service<22>>().unwrap());
    comparison.case("collection", "dill", move || {
        black_box(catalog).get::<AllOf<dyn Service<30>>>().unwrap()
    });
    comparison.time("build", "dill", move || {
        let mut builder = Catalog::builder();
        macro_rules! add {
            ($lifetime:ident, $Type:ident) => {
                builder.add::<s::$Type>()
            };
        }
        each_service!(add, others);
        builder.validate().unwrap();
        builder.build()
    });
}
