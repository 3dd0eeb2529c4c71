use std::marker::PhantomData;
use std::sync::Arc;

use allocation_counter::measure;
use futures::FutureExt;
use tenon_di::prelude::*;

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
    lazy: Lazy<Vec<u8>>,
    itself: Provider<Handler>,
    keyed: Keyed<u8, String>,
    factory: Factory<Made>,
    scopes: Scopes,
    generic: Generic<Open<u8>>,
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
    handler.keyed.get(&1).unwrap();
    handler.factory.create("arg".into()).unwrap();
    handler.scopes.open().unwrap();
    scope.resolve_generic::<Open<u16>>().unwrap();
    finish(scope.close()).unwrap();
}

#[test]
fn live_bytes_are_flat_over_100_000_scopes_and_return_to_zero_with_the_container() {
    // Bytes are counted per thread, and waiters in other tests share the wait-for graph's memory.
    if !is_alone() {
        return;
    }
    // What the process sets up once, such as tracing's call sites, is not the container's.
    request(&wiring());

    let whole_life = measure(|| {
        let container = wiring();
        request(&container);
        let requests = measure(|| (0..100_000).for_each(|_| request(&container)));
        assert!(requests.count_total > 1_000_000);
        assert_eq!(requests.bytes_current, 0);
    });
    assert_eq!(whole_life.bytes_current, 0);
}
