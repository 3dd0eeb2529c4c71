//! Cost under stress. These tests count polls and allocations, and never time.

use std::marker::PhantomData;
use std::sync::{Arc, Barrier};
use std::thread;

use allocation_counter::measure;
use futures::executor::{LocalPool, block_on};
use futures::task::LocalSpawnExt;
use futures::{FutureExt, future};
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

/// Checks that four times the size costs about four times as much, and not sixteen.
#[track_caller]
fn assert_linear(cost: impl Fn(usize) -> u64) {
    let (small, large) = (cost(250), cost(1000));
    assert!(small > 0 && large < small * 6, "{small} for 250, and {large} for 1,000");
}

/// How often `tasks` tasks are polled until all have finished.
fn polls<F: Future<Output = ()> + 'static>(tasks: usize, task: impl Fn() -> F) -> usize {
    let (mut executor, polls) = (LocalPool::new(), Counter::default());
    for _ in 0..tasks {
        let (mut task, polls) = (Box::pin(task()), polls.clone());
        let counted = future::poll_fn(move |context| {
            polls.next();
            task.as_mut().poll(context)
        });
        executor.spawner().spawn_local(counted).unwrap();
    }
    executor.run();
    polls.get()
}

async fn failing() -> Result<Client, &'static str> {
    yield_now().await;
    Err("the server is down")
}

#[test]
fn tasks_that_wait_for_a_factory_which_keeps_failing_take_linear_polls() {
    with_timeout(|| {
        for lifetime in [Singleton, Scoped] {
            let scope = build(|services| {
                services.async_factory(lifetime, failing);
                services.add::<Holds<Arc<Client>>>(lifetime);
                services.add::<Holds<Lazy<Client>>>(lifetime);
            })
            .scope();
            let direct = polls(1000, || {
                let scope = scope.clone();
                async move { assert!(scope.resolve_async::<Client>().await.is_err()) }
            });
            let through_a_consumer = polls(1000, || {
                let scope = scope.clone();
                async move { assert!(scope.resolve_async::<Holds<Arc<Client>>>().await.is_err()) }
            });
            let through_a_lazy = polls(1000, || {
                let holder = scope.resolve::<Holds<Lazy<Client>>>().unwrap();
                async move { assert!(Lazy::get_async(&holder.0).await.is_err()) }
            });
            let counts = [direct, through_a_consumer, through_a_lazy];
            assert!(counts.iter().all(|&polls| polls <= 5000), "{counts:?}");
        }
    });
}

#[test]
fn tasks_that_wait_for_a_loader_which_keeps_failing_take_linear_polls() {
    let count = with_timeout(|| {
        let field = Arc::new(Hydrated::default());
        polls(1000, || {
            let field = Arc::clone(&field);
            async move { assert!(field.get_or_load_async(failing).await.is_err()) }
        })
    });
    assert!(count <= 5000, "{count}");
}

#[test]
fn a_waiter_that_is_dropped_on_its_turn_passes_the_turn_on() {
    with_timeout(|| {
        let container = build(|services| _ = services.async_factory(Singleton, failing));
        let mut executor = LocalPool::new();
        let mut first = container.resolve_async::<Client>().boxed();
        let mut second = container.resolve_async::<Client>().boxed();
        assert!((&mut first).now_or_never().is_none() && (&mut second).now_or_never().is_none());

        let third = container.clone();
        let third = async move { third.resolve_async::<Client>().await.is_err() };
        let third = executor.spawner().spawn_local_with_handle(third).unwrap();
        executor.run_until_stalled();
        assert!(block_on(first).is_err());
        drop(second);
        assert!(executor.run_until(third));
    });
}

#[test]
fn a_waiter_that_is_no_longer_polled_does_not_strand_a_later_call() {
    with_timeout(|| {
        let container = build(|services| _ = services.async_factory(Singleton, failing));
        let mut first = container.resolve_async::<Client>().boxed();
        let mut idle = container.resolve_async::<Client>().boxed();
        assert!((&mut first).now_or_never().is_none() && (&mut idle).now_or_never().is_none());
        assert!(block_on(first).is_err());
        assert!(block_on(container.resolve_async::<Client>()).is_err());
    });
}

/// Searching a list allocates nothing, so only the timeout can show that it is quadratic.
#[test]
fn a_collection_of_very_many_async_transients_resolves() {
    const MANY: usize = 200_000;
    with_timeout(|| {
        let container = build(|services| {
            for number in 0..MANY {
                services.async_factory(Transient, move || future::ok::<_, std::io::Error>(number));
            }
        });
        for _ in 0..6 {
            let all = block_on(container.call_async(async |all: Vec<Arc<usize>>| all)).unwrap();
            assert!(all.iter().map(|number| **number).eq(0..MANY));
        }
    });
}

#[test]
fn a_collection_of_async_transients_takes_linear_polls_and_allocations() {
    let transients = |count| {
        build(|services| {
            (0..count).for_each(|number: usize| {
                _ = services.async_factory(Transient, move || later(number));
            });
            services.add::<Holds<Vec<Arc<usize>>>>(Transient);
        })
    };
    let resolve = |container: Container| async move {
        container.resolve_async::<Holds<Vec<Arc<usize>>>>().await.unwrap();
        container.resolve_all_async::<usize>().await.unwrap();
    };
    assert_linear(|count| polls(1, || resolve(transients(count))) as u64);
    assert_linear(|count| {
        let container = transients(count);
        measure(|| block_on(resolve(container))).bytes_total
    });
}

#[test]
fn reporting_captives_that_share_one_long_chain_is_linear() {
    assert_linear(|count| {
        let mut services = Registry::new();
        services.factory(Scoped, || 0_u8).keyed(count);
        for key in 0..count {
            services.factory(Transient, |_: Arc<u8>| 0_u8).keyed(key).with_key::<u8>(key + 1);
            services.factory(Singleton, |_: Arc<u8>| ()).with_key::<u8>(0_usize);
        }
        measure(|| assert!(services.build().unwrap_err().problems().len() >= count)).bytes_total
    });
}

fn among(others: usize) -> Container {
    build(|services| {
        (0..others).for_each(|key| _ = services.factory(Singleton, || 0_u8).keyed(key));
        (0..2).for_each(|_| _ = services.instance('a'));
        (0..others).for_each(|_| _ = services.instance(0_u16).private());
        services.add::<Pool>(Scoped);
    })
}

#[test]
fn a_repeated_miss_costs_the_same_in_a_registry_of_any_size() {
    #[derive(Injectable)]
    struct Broken(Arc<Client>);
    impl GenericService for Broken {
        fn register(services: &mut Registry) {
            services.add::<Self>(Singleton);
        }
    }
    let misses: [fn(&Container) -> bool; 10] = [
        |container| container.resolve::<Client>().is_err(),
        |container| container.resolve::<u8>().is_err(),
        |container| container.resolve_keyed::<u8>(&usize::MAX).is_err(),
        |container| container.resolve::<char>().is_err(),
        |container| container.resolve::<u16>().is_err(),
        |container| container.resolve::<Pool>().is_err(),
        |container| container.call(|_: Arc<Client>| ()).is_err(),
        |container| container.call(|_: Arc<u16>| ()).is_err(),
        |container| container.create::<Holds<Lazy<Client>>>().is_err(),
        |container| container.resolve_generic::<Broken>().is_err(),
    ];
    let costs = |container: Container| {
        misses.map(|miss| {
            assert!(miss(&container));
            measure(|| assert!(miss(&container))).bytes_total
        })
    };
    assert_eq!(costs(among(100)), costs(among(10_000)));
}

struct Late<E>(PhantomData<fn(E)>);

impl<E: 'static> GenericService for Late<E> {
    fn register(services: &mut Registry) {
        services.factory(Singleton, |_: Vec<Arc<char>>| Self(PhantomData));
    }
}

#[test]
fn a_late_instantiation_costs_the_same_in_a_registry_of_any_size() {
    let cost = |container: Container| {
        // The cheapest of three, because any one of them may be the one that grows a table.
        let costs = [
            measure(|| _ = container.resolve_generic::<Late<u8>>().unwrap()),
            measure(|| _ = container.resolve_generic::<Late<u16>>().unwrap()),
            measure(|| _ = container.resolve_generic::<Late<u32>>().unwrap()),
        ];
        costs.iter().map(|cost| cost.bytes_total).min().unwrap()
    };
    let (small, large) = (cost(among(100)), cost(among(10_000)));
    assert!(large <= small * 2, "{small} bytes among 100, and {large} among 10,000");
}

#[test]
fn a_sync_call_waits_for_a_slow_sync_factory_that_a_task_waits_for_too() {
    with_timeout(|| {
        for lifetime in [Singleton, Scoped] {
            let steps = Arc::new(Barrier::new(2));
            let factory_steps = Arc::clone(&steps);
            let slow = move || {
                factory_steps.wait();
                factory_steps.wait();
                linger();
                Client("slow")
            };
            let scope = build(|services| _ = services.factory(lifetime, slow)).scope();
            let lazy = scope.call(|lazy: Lazy<Client>| lazy).unwrap();
            thread::scope(|threads| {
                threads.spawn(|| scope.resolve::<Client>().unwrap());
                steps.wait();
                // The task stays suspended until the sync call has returned.
                let task = suspend(Lazy::get_async(&lazy));
                steps.wait();
                assert_eq!(Lazy::get(&lazy).unwrap().0, "slow");
                assert_eq!(block_on(task).unwrap().0, "slow");
            });
        }
    });
}

#[test]
fn a_sync_call_builds_a_consumer_once_the_async_service_that_a_task_waits_for_is_built() {
    with_timeout(|| {
        let connected = Signal::new();
        let signal = connected.clone();
        let container = build(|services| {
            services.async_factory(Singleton, move || signal.wait().then(|()| later(Client("up"))));
            services.add::<Holds<Arc<Client>>>(Singleton);
        });
        let builder = suspend(container.resolve_async::<Client>());
        let waiter = suspend(container.resolve_async::<Holds<Arc<Client>>>());
        assert_eq!(kind(container.resolve::<Holds<Arc<Client>>>()), ErrorKind::NeedsAsync);
        connected.fire();
        block_on(builder).unwrap();

        let consumer = container.resolve::<Holds<Arc<Client>>>().unwrap();
        assert!(Arc::ptr_eq(&consumer, &block_on(waiter).unwrap()));
    });
}

#[test]
fn a_scope_value_that_was_not_inserted_is_missing_although_its_decorator_is_async() {
    #[derive(Injectable)]
    struct Audited(Arc<Pool>, Arc<dyn Named>);
    impl Named for Audited {
        fn name(&self) -> String {
            self.1.name()
        }
    }
    type Consumer = Holds<Arc<dyn Named>>;

    for lifetime in LIFETIMES {
        let scope = build(|services| {
            services.scope_value::<&str>().provides::<dyn Named>();
            services.async_factory(lifetime, || later(Pool));
            services.decorate::<dyn Named, Audited>();
            services.add::<Consumer>(Scoped);
        })
        .scope();
        let kinds = [
            kind(block_on(scope.resolve_async::<Consumer>())),
            kind(block_on(scope.call_async(async |_: Arc<dyn Named>| ()))),
            kind(block_on(scope.call(|it: Provider<dyn Named>| it).unwrap().get_async())),
            kind(block_on(scope.resolve_async::<dyn Named>())),
        ];
        assert_eq!(kinds, [ErrorKind::Missing; 4]);
        assert!(block_on(scope.resolve_optional_async::<dyn Named>()).unwrap().is_none());

        scope.insert("inserted").unwrap();
        assert_eq!(block_on(scope.resolve_async::<Consumer>()).unwrap().0.name(), "inserted");
    }
}
