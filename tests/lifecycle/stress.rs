//! Ten times as many hooks or values take about ten times the work.

use std::future::ready;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use futures::FutureExt;
use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

/// Sorting the owed hooks again for each new one would allocate in proportion to their number.
#[test]
fn many_stopping_hooks_that_each_build_a_hooked_service_take_linear_work() {
    let bytes_for = |count: usize| {
        let hooks = Counter::default();
        let container = build(|services| {
            for key in 0..count {
                let (warned, stopped) = (hooks.factory(), hooks.factory());
                services
                    .factory(Singleton, move || key)
                    .keyed(key)
                    .on_demand()
                    .on_stopping(move |_| ready(warned()).map(drop))
                    .on_stop_sync(move |_| _ = stopped());
                let holder = services.add::<Holds<Lazy<usize>>>(Singleton).keyed(key);
                holder.with_key::<usize>(key).on_stopping(async |it| Lazy::get(&it.0).map(drop));
            }
        });
        block_on(container.start()).unwrap();
        let allocated = allocation_counter::measure(|| block_on(container.shutdown()).unwrap());
        assert_eq!(hooks.get(), 2 * count);
        allocated.bytes_total
    };
    let (few, many) = (bytes_for(200), bytes_for(2000));
    assert!(many < 20 * few, "{few} bytes grew to {many}");
}

/// A search through the owed hooks for each of this many would outlast the timeout.
#[test]
fn many_stop_hooks_that_each_hydrate_a_lazy_take_linear_work() {
    const SERVICES: usize = 2000;
    const HOOKS_EACH: usize = 75;

    type Holder = [Holds<Lazy<Pool>>; HOOKS_EACH];
    with_timeout(|| {
        let hydrated = Counter::default();
        let scope = build(|services| {
            services.add::<Pool>(Scoped).on_stop_sync(|_| ());
            let holder = |lazies: Factory<Holds<Lazy<Pool>>>, _: Arc<Pool>| -> Holder {
                std::array::from_fn(|_| lazies.create(()).unwrap())
            };
            for _ in 0..SERVICES {
                (0..HOOKS_EACH).fold(services.factory(Scoped, holder), |service, place| {
                    let count = hydrated.factory();
                    service.on_stop_sync(move |it| Lazy::get(&it[place].0).map(|_| _ = count()))
                });
            }
        })
        .scope();
        scope.resolve_all::<Holder>().unwrap();
        scope.close_sync().unwrap();
        assert_eq!(hydrated.get(), SERVICES * HOOKS_EACH);
    });
}

#[test]
fn declaring_and_inserting_many_keyed_values_compares_each_key_a_few_times() {
    /// A key that counts how often it is compared.
    #[derive(Clone)]
    struct Key(usize, Counter);
    impl PartialEq for Key {
        fn eq(&self, other: &Self) -> bool {
            self.1.next();
            self.0 == other.0
        }
    }
    impl Eq for Key {}
    impl Hash for Key {
        fn hash<H: Hasher>(&self, hasher: &mut H) {
            self.0.hash(hasher);
        }
    }
    impl std::fmt::Debug for Key {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            self.0.fmt(f)
        }
    }

    let (count, comparisons) = (1000, Counter::default());
    let keys = || (0..count).map(|number| Key(number, comparisons.clone()));
    let scope =
        build(|all| keys().for_each(|key| _ = all.scope_value::<usize>().keyed(key))).scope();
    for key in keys() {
        scope.insert_keyed(key.clone(), key.0).unwrap();
    }
    assert!(comparisons.get() < 20 * count, "{} comparisons", comparisons.get());
    assert!(keys().all(|key| *scope.resolve_keyed::<usize>(&key).unwrap() == key.0));
}
