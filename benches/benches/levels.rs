//! What it costs to nest scopes: a request inside a tenant, and finding and closing tenants.

use std::hint::black_box;
use std::sync::Arc;

use criterion::BatchSize;
use tenon_di::prelude::*;
use tenon_di_benches::{fixture, suite};

#[derive(Clone, PartialEq, Eq, Hash)]
struct Tenant(usize);

#[derive(Injectable)]
struct Config;
#[derive(Injectable)]
struct Database;
#[derive(Injectable)]
struct Session;

#[derive(Injectable)]
#[expect(dead_code, reason = "only constructed")]
struct Repository(Arc<Database>);

#[derive(Injectable)]
#[expect(dead_code, reason = "only constructed")]
struct Handler(Arc<Session>, Arc<Repository>, Arc<Config>);

/// A request's three scoped services. `database` registers the one that they all share.
fn application(database: impl FnOnce(&mut Registry)) -> Container {
    let mut services = Registry::new();
    database(&mut services);
    services.add::<Config>(Singleton);
    services.add::<Session>(Scoped);
    services.add::<Repository>(Scoped);
    services.add::<Handler>(Scoped);
    services.build().unwrap()
}

fn with_tenants(count: usize) -> Container {
    let container = application(|services| {
        services.level::<Tenant>();
        services.add::<Database>(Scoped).per::<Tenant>();
    });
    for number in 0..count {
        container.enter_shared(Tenant(number)).unwrap().resolve::<Database>().unwrap();
    }
    container
}

fn main() {
    let mut suite = suite!();
    let plain = fixture(application(|services| _ = services.add::<Database>(Singleton)));
    let (few, many) = (fixture(with_tenants(10)), fixture(with_tenants(10_000)));
    let tenant = fixture(few.enter_shared(Tenant(0)).unwrap());
    suite.time("request", "plain", move || black_box(plain).scope().resolve::<Handler>().unwrap());
    suite.time("request", "in a tenant", move || {
        black_box(tenant).scope().unwrap().resolve::<Handler>().unwrap()
    });

    for (name, container, count) in [("10 tenants", few, 10), ("10000 tenants", many, 10_000)] {
        suite.bench("enter_shared", name, move |bencher| {
            // A stride with no factor in common with the count visits every tenant.
            let mut tenants = (0..count).map(|number| Tenant(number * 7919 % count)).cycle();
            bencher.iter(|| container.enter_shared(tenants.next().unwrap()).unwrap());
        });
    }

    for (name, count) in [("100 children", 100), ("1000 children", 1000)] {
        let family = move || {
            let parent = few.enter(Tenant(0)).unwrap();
            let children: Vec<_> = (0..count).map(|_| parent.scope().unwrap()).collect();
            (parent, children)
        };
        suite.bench("close a parent", name, move |bencher| {
            let close = |(parent, _): &mut (Scope, _)| parent.close_sync().unwrap();
            bencher.iter_batched_ref(family, close, BatchSize::PerIteration);
        });
    }
    suite.run();
}
