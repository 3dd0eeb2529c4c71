use std::marker::PhantomData;
use std::sync::Arc;

use allocation_counter::measure;
use futures::FutureExt;
use tenon_di::prelude::*;
use tenon_di::{CurrentScope, Error};

use crate::support::consumers::Holds;
use crate::support::stories::*;
use crate::support::*;

#[derive(Injectable)]
struct Open<T>(Arc<String>, PhantomData<T>);

impl<T: Send + Sync + 'static> GenericService for Open<T> {
    fn register(services: &mut Registry) {
        services.add::<Self>(Scoped);
    }
}

#[derive(Injectable)]
struct Made(#[inject(arg)] String, Arc<Handler>);

#[derive(Injectable, Hydrate)]
struct Handler {
    eager: Arc<dyn Named>,
    optional: Option<Arc<String>>,
    optional_lazy: Option<Lazy<String>>,
    all: Vec<Arc<dyn Named>>,
    all_lazy: Vec<Lazy<dyn Named>>,
    all_providers: Vec<Provider<dyn Named>>,
    optional_provider: Option<Provider<Handler>>,
    lazy: Lazy<Vec<u8>>,
    itself: Provider<Handler>,
    keyed: Keyed<u8, String>,
    factory: Factory<Made>,
    scopes: Scopes,
    current: CurrentScope,
    generic: Generic<Open<u8>>,
    optional_generic: Option<Generic<Open<u8>>>,
    all_generic: Vec<Generic<Open<u8>>>,
    #[hydrate(with = |this: &Self| this.eager.name())]
    name: Hydrated<String>,
}

fn wiring() -> Container {
    build(|services| {
        services.scope_value::<String>();
        services.factory(Singleton, || "a").provides::<dyn Named>().primary().on_stop(async |_| ());
        services.factory(Transient, || "b").provides::<dyn Named>();
        services.decorate_with(|inner: Arc<dyn Named>| inner);
        services.async_factory(Scoped, || later(vec![0_u8; 8])).on_stop(|_| yield_now());
        services.factory(Scoped, || "keyed".to_owned()).keyed(1_u8);
        services.add::<Handler>(Scoped);
    })
}

/// Runs the current test again in a process of its own, unless this is that process.
fn is_alone() -> bool {
    let is_alone = std::env::var_os("TENON_TEST_ALONE").is_some();
    if !is_alone {
        let mut test = std::process::Command::new(std::env::current_exe().unwrap());
        test.args(["--exact", std::thread::current().name().unwrap()]).env("TENON_TEST_ALONE", "1");
        assert_mentions(String::from_utf8_lossy(&test.output().unwrap().stdout), &["ok. 1 passed"]);
    }
    is_alone
}

/// Polls without an executor, whose own allocations would be counted.
fn finish<T>(future: impl Future<Output = T>) -> T {
    let mut future = std::pin::pin!(future);
    (0..100).find_map(|_| (&mut future).now_or_never()).unwrap()
}

fn request(container: &Container) {
    let scope = container.scope();
    scope.insert("value".to_owned()).unwrap();
    let handler = scope.get::<Handler>().unwrap();
    // The second of these waits for the first.
    let (a, b) = finish(futures::future::join(
        Lazy::get_async(&handler.lazy),
        scope.resolve_async::<Vec<u8>>(),
    ));
    assert_eq!(a.unwrap(), &*b.unwrap());
    assert_eq!(
        [handler.name(), &handler.all_lazy[1].name(), handler.optional_lazy.as_deref().unwrap()],
        ["a", "b", "value"]
    );
    handler.itself.get().unwrap();
    handler.all_providers[1].get().unwrap();
    handler.optional_provider.as_ref().unwrap().get().unwrap();
    handler.current.get().unwrap();
    handler.keyed.get(&1).unwrap();
    handler.factory.create("arg".into()).unwrap();
    handler.scopes.open().unwrap();
    scope.resolve_generic::<Open<u16>>().unwrap();
    finish(scope.close()).unwrap();
}

/// A share of `most`, which `TENON_STOPS=200` raises to all of it.
fn rounds(most: u64) -> u64 {
    most * std::env::var("TENON_STOPS").map_or(8, |stops| stops.parse().unwrap()) / 200
}

/// Checks that `rounds` runs of `work` leave no byte behind, and that the container leaves none.
fn assert_flat(wiring: fn() -> Container, work: fn(&Container), rounds: u64) {
    // Bytes are counted per thread, and waiters in other tests share the wait-for graph's memory.
    if !is_alone() {
        return;
    }
    // What the process sets up once, such as tracing's call sites, is not the container's.
    work(&wiring());

    let whole_life = measure(|| {
        let container = wiring();
        work(&container);
        let all = measure(|| (0..rounds).for_each(|_| work(&container)));
        assert!(all.count_total > 10 * rounds);
        assert_eq!(all.bytes_current, 0);
    });
    assert_eq!(whole_life.bytes_current, 0);
}

#[test]
fn live_bytes_are_flat_over_many_scopes_and_return_to_zero_with_the_container() {
    assert_flat(wiring, request, rounds(100_000));
}

/// Holds every handle that could keep a scope or the container alive.
#[derive(Injectable)]
struct Bus(CurrentScope, Scopes, Provider<Bus>, Lazy<Tenant>);

fn nested_wiring() -> Container {
    build(|services| {
        levels(services);
        services.scope_value::<User>();
        services.scope_value::<String>().keyed("note");
        services.add::<Bus>(Scoped).per::<Tenant>().on_stop_sync(|_: &Bus| ());
        services.add::<Pool>(Singleton).on_stopping(async |_| ());
        services
            .factory(Scoped, |_: Arc<Bus>, _: Arc<Pool>, _: Arc<User>, _: CurrentScope| Transaction)
            .on_success(|_| yield_now())
            .on_stop(|_| yield_now());
    })
}

async fn write(scope: Scope) -> Result<(), Error> {
    scope.resolve::<Transaction>()?;
    scope.get::<Bus>()?.0.get().map(drop)
}

/// Opens a scope in every way, and ends one in every way, inside a tenant that stays open.
fn nested_requests(container: &Container) {
    let tenant = container.enter_shared(Tenant("stays")).unwrap();
    let request = tenant.enter(Connection(1)).unwrap().scope().unwrap();
    request.insert_arc(Arc::new(User("ada"))).unwrap();
    request.insert_keyed("note", "keyed".to_owned()).unwrap();
    finish(request.run(write)).unwrap();
    assert!(request.run(write).now_or_never().is_none());
    finish(request.run(async |scope| write(scope).await.and(scope_required(container))))
        .unwrap_err();

    let [completed, dropped, closed_by_its_parent] =
        [request.fork(), request.fork(), request.scope()].map(Result::unwrap);
    for scope in [&completed, &dropped, &closed_by_its_parent] {
        finish(write(scope.clone())).unwrap();
    }
    finish(completed.complete()).unwrap();
    request.enter_shared(Job).unwrap().enter_shared(Job).unwrap();
    finish(request.close()).unwrap();

    let unshared = container.enter(Tenant("dropped")).unwrap();
    unshared.enter_shared(Connection(1)).unwrap().resolve::<Bus>().unwrap();
    container.enter_shared(Tenant("evicted")).unwrap().resolve::<Bus>().unwrap();
    for (_, scope) in container.shared::<Tenant>().iter().filter(|(it, _)| it.0 == "evicted") {
        scope.close_sync().unwrap();
    }
}

fn scope_required(container: &Container) -> Result<(), Error> {
    container.resolve::<Bus>().map(drop)
}

#[test]
fn nested_scopes_leave_nothing_behind_and_the_shared_ones_go_with_the_container() {
    assert_flat(nested_wiring, nested_requests, rounds(10_000));
}

#[test]
fn a_parent_that_has_had_many_short_lived_children_is_no_larger_for_it() {
    if !is_alone() {
        return;
    }
    let container = build(levels);
    let tenant = container.enter_shared(Tenant("acme")).unwrap();
    let children = |ids: std::ops::Range<usize>| {
        for id in ids {
            tenant.scope().unwrap().scope().unwrap();
            tenant.fork().unwrap().close_sync().unwrap();
            tenant.enter(Connection(id)).unwrap();
            tenant.enter_shared(Connection(id)).unwrap().close_sync().unwrap();
            container.enter(Job).unwrap();
        }
    };
    // These fill each shard of the tables in which parents keep their children.
    children(0..20_000);
    let more = usize::try_from(rounds(200_000)).unwrap();
    assert_eq!(measure(|| children(20_000..20_000 + more)).bytes_current, 0);
}

/// Makes an overlay that is shut down, one on top of it that is only dropped, and one that fails.
fn overlays(base: &Container) {
    let mut services = base.overlay();
    services
        .factory(Singleton, || "mock")
        .provides::<dyn Named>()
        .replacing()
        .on_stop(async |_| ());
    services.add::<Holds<Scopes>>(Singleton);
    let overlay = services.build().unwrap();
    finish(overlay.start()).unwrap();
    overlay.resolve_generic::<Shared<u16>>().unwrap();
    overlay.enter_shared(Tenant("acme")).unwrap();

    let nested = overlay.overlay().build_for::<Arc<Holds<Lazy<dyn Named>>>>().unwrap();
    assert_eq!(nested.get::<Holds<Lazy<dyn Named>>>().unwrap().0.name(), "mock");
    drop(nested);
    finish(overlay.shutdown()).unwrap();

    let mut services = base.overlay();
    services.remove::<Pool>();
    services.build().unwrap_err();
}

#[derive(Injectable)]
struct Shared<T>(Arc<Pool>, PhantomData<T>);

impl<T: Send + Sync + 'static> GenericService for Shared<T> {
    fn register(services: &mut Registry) {
        services.add::<Self>(Singleton);
    }
}

fn base() -> Container {
    let base = build(|services| {
        services.level::<Tenant>();
        services.add::<Pool>(Singleton).on_start(async |_| ()).on_stop_sync(|_: &Pool| ());
        services.factory(Singleton, || "real").provides::<dyn Named>();
        services.add::<Holds<Lazy<dyn Named>>>(Singleton);
        services.require::<Generic<Shared<u8>>>();
    });
    finish(base.start()).unwrap();
    base
}

#[test]
fn live_bytes_are_flat_over_10_000_overlays_of_one_base() {
    if !is_alone() {
        return;
    }
    overlays(&base());
    let whole_life = measure(|| {
        let base = base();
        let all = measure(|| {
            for round in 0..10_000 {
                base.overlay().build_for::<Arc<Pool>>().unwrap().resolve::<Pool>().unwrap();
                if round % 100 == 0 {
                    overlays(&base);
                }
            }
        });
        // A base forgets its dropped overlays a few at a time, so the last few still take memory.
        assert!(all.count_current <= 8 && all.bytes_current < 10_000, "{all:?}");
    });
    assert_eq!(whole_life.bytes_current, 0);
}
