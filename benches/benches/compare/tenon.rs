use std::hint::black_box;

use seq_macro::seq;
use tenon_di::prelude::*;
use tenon_di_benches::fixture;

use crate::Comparison;
use crate::services::{self as s, Service};

fn add<T, const ID: usize>(services: &mut Registry, lifetime: Lifetime)
where
    T: Injectable<Args = ()> + Service<ID>,
{
    services.add::<T>(lifetime).provides::<dyn Service<ID>>();
}

fn others() -> Registry {
    let mut services = Registry::new();
    add::<s::First, _>(&mut services, Singleton);
    seq!(N in 100..200 { add::<s::Other~N, _>(&mut services, Singleton); });
    services
}

pub fn run(comparison: &mut Comparison) {
    let mut services = others();
    add::<s::Second, _>(&mut services, Singleton);
    add::<s::Third, _>(&mut services, Singleton);
    add::<s::Leaf, _>(&mut services, Transient);
    add::<s::Left, _>(&mut services, Transient);
    add::<s::Middle, _>(&mut services, Transient);
    add::<s::Right, _>(&mut services, Transient);
    add::<s::Root, _>(&mut services, Transient);
    add::<s::Session, _>(&mut services, Scoped);
    add::<s::Unit, _>(&mut services, Scoped);
    add::<s::Handler, _>(&mut services, Scoped);
    seq!(N in 0..5 { add::<s::Member~N, _>(&mut services, Singleton); });
    let container = fixture(services.build().unwrap());
    let scope = fixture(container.scope());

    comparison.case("singleton", "tenon-di", move || {
        black_box(container).resolve::<dyn Service<1>>().unwrap()
    });
    comparison
        .case("get", "tenon-di", move || black_box(container).get::<dyn Service<1>>().unwrap());
    comparison.case("transient", "tenon-di", move || {
        black_box(container).resolve::<dyn Service<10>>().unwrap()
    });
    comparison.case("tree", "tenon-di", move || {
        black_box(container).resolve::<dyn Service<14>>().unwrap()
    });
    comparison.case("request", "tenon-di", move || {
        black_box(container).scope().resolve::<dyn Service<22>>().unwrap()
    });
    comparison
        .case("scoped", "tenon-di", move || black_box(scope).resolve::<dyn Service<22>>().unwrap());
    comparison.case("collection", "tenon-di", move || {
        black_box(container).resolve_all::<dyn Service<30>>().unwrap()
    });
    comparison.time("build", "tenon-di", move || others().build().unwrap());
}
