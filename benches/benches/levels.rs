//! What it costs to nest scopes: a request inside a tenant, and finding and closing tenants.

use std::hint::black_box;
use std::sync::Arc;

use criterion::BatchSize;
use dashmap::DashMap;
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

/// Each of that many tenants once, by a stride that has no factor in common with the count.
fn scattered(count: usize) -> impl Iterator<Item = Tenant> + Clone {
    (0..count).map(move |number| Tenant(number * 7919 % count))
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
        // The first case varies only how many are open. The second also outgrows the caches.
        for (case, visited) in
            [("enter_shared, ten in turn", 10), ("enter_shared, all in turn", count)]
        {
            suite.bench(case, name, move |bencher| {
                let mut tenants = scattered(count).take(visited).cycle();
                bencher.iter(|| container.enter_shared(tenants.next().unwrap()).unwrap());
            });
        }
        // What the caches cost any table of counted values that are as large as a scope.
        let bare: DashMap<_, _> =
            (0..count).map(|it| (Tenant(it), Arc::new([0_u8; 400]))).collect();
        suite.bench("a bare DashMap, all in turn", name, move |bencher| {
            let mut tenants = scattered(count).cycle();
            bencher.iter(|| Arc::clone(&bare.get(&tenants.next().unwrap()).unwrap()));
        });
    }

    // A parent has nothing to do for a child with no hooks, so each of these has one.
    let hooked = fixture(application(|services| {
        services.level::<Tenant>();
        services.add::<Database>(Scoped).on_stop_sync(|_| ());
    }));
    for (name, count) in [("100 children", 100), ("1000 children", 1000)] {
        let family = move || {
            let parent = hooked.enter(Tenant(0)).unwrap();
            let children: Vec<_> = (0..count).map(|_| parent.scope().unwrap()).collect();
            for child in &children {
                child.resolve::<Database>().unwrap();
            }
            (parent, children)
        };
        suite.bench("close a parent", name, move |bencher| {
            let close = |(parent, _): &mut (Scope, _)| parent.close_sync().unwrap();
            bencher.iter_batched_ref(family, close, BatchSize::PerIteration);
        });
    }
    suite.run();
}
