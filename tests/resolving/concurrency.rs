use std::error::Error as _;
use std::sync::{Arc, Barrier, OnceLock};

use ErrorKind::{Construction, Cycle, TooDeep};
use tenon_di::prelude::*;

use crate::support::*;

#[test]
fn racing_threads_get_one_instance_built_once() {
    with_timeout(|| {
        for lifetime in LIFETIMES {
            let counter = Counter::default();
            let count = counter.factory();
            let scope =
                build(|services| _ = services.factory(lifetime, move || (linger(), count()).1))
                    .scope();
            let lazy = scope.call(|lazy: Lazy<usize>| lazy).unwrap();
            let found = race(9, |number| match number % 3 {
                1 if lifetime != Transient => address(&*scope.resolve::<usize>().unwrap()),
                2 if lifetime != Transient => address(scope.get::<usize>().unwrap()),
                _ => address(&*lazy),
            });
            assert_eq!((found, counter.get()), (vec![address(&*lazy); 9], 1));
        }
    });
}

#[test]
fn unrelated_constructions_never_wait_for_each_other() {
    with_timeout(|| {
        // Each factory ends only once all six are running.
        let meeting = Arc::new(Barrier::new(6));
        let container = build(|services| {
            for (key, lifetime) in
                [Singleton, Singleton, Scoped, Scoped, Transient].into_iter().enumerate()
            {
                let meeting = Arc::clone(&meeting);
                services.factory(lifetime, move || meeting.wait().is_leader()).keyed(key);
            }
        });
        let (first, second) = (container.scope(), container.scope());
        let leaders = race(6, |key| {
            *if key < 5 {
                first.resolve_keyed::<bool>(&key)
            } else {
                second.resolve_keyed(&2_usize)
            }
            .unwrap()
        });
        assert_eq!(leaders.into_iter().filter(|&is_leader| is_leader).count(), 1);
    });
}

#[test]
fn a_failed_construction_has_its_path_and_source_and_is_not_cached() {
    for lifetime in LIFETIMES {
        let counter = Counter::default();
        let scope = build(|services| {
            services.try_factory(lifetime, move || ["x", "7"][counter.next()].parse::<u8>());
            services.factory(lifetime, |_: Scopes, number: Arc<u8>| u16::from(*number));
        })
        .scope();
        let failure = error(scope.resolve::<u16>());
        assert_eq!(failure.kind(), Construction);
        assert!(failure.source().unwrap().is::<std::num::ParseIntError>());
        assert_mentions(failure, &["`u16`", "needs `u8` in parameter 2", "concurrency.rs"]);
        assert_eq!(*scope.resolve::<u16>().unwrap(), 7);
    }
}

#[test]
fn a_wiring_error_from_inside_a_factory_is_the_source_of_a_construction_error() {
    let other = build(|_| {});
    let container = build(|services| {
        _ = services.try_factory(Singleton, move || other.resolve::<u8>()).flatten();
    });
    let failure = error(container.resolve::<u8>());
    assert_eq!(failure.kind(), Construction);
    assert_eq!(
        failure.source().unwrap().downcast_ref().map(tenon_di::Error::kind),
        Some(ErrorKind::Missing)
    );
}

#[test]
fn a_panic_reaches_one_caller_and_the_waiters_retry() {
    with_timeout(|| {
        for lifetime in [Singleton, Scoped] {
            let counter = Counter::default();
            let count = counter.factory();
            let scope = build(|services| {
                services.factory(lifetime, move || {
                    linger();
                    assert!(count() > 0, "the first attempt");
                });
                services.factory(lifetime, |_: Arc<()>| 7_u8);
            })
            .scope();
            let outcomes =
                race(4, |_| std::panic::catch_unwind(|| *scope.resolve::<u8>().unwrap()).ok());
            assert_eq!(
                (outcomes.into_iter().flatten().collect::<Vec<_>>(), counter.get()),
                (vec![7; 3], 2)
            );
        }
    });
}

#[test]
fn panics_leave_no_false_cycle_or_depth_behind_on_their_thread() {
    let counter = Counter::default();
    let container = build(|services| {
        services.factory(Singleton, move || {
            if counter.next() < 400 {
                // Unlike `panic!`, this prints nothing.
                std::panic::resume_unwind(Box::new("again"));
            }
        });
    });
    for _ in 0..400 {
        assert_eq!(panic_message(|| container.resolve::<()>()), "again");
    }
    container.resolve::<()>().unwrap();
}

#[test]
fn a_constructor_that_re_enters_itself_gets_a_cycle_with_the_path() {
    with_timeout(|| {
        for lifetime in [Singleton, Scoped] {
            let captured = Arc::new(OnceLock::<Scopes>::new());
            let inside = Arc::clone(&captured);
            let container = build(|services| {
                services.try_factory(lifetime, |next: Provider<u16>| next.get().map(|_| 0_u8));
                services.factory(Transient, |_: Arc<u8>| 0_u16);
                services.try_factory(Singleton, |own: Lazy<u32>| Lazy::get(&own).copied());
                services.factory(Singleton, |own: Lazy<u64>| *own);
                services.try_factory(Singleton, move || {
                    inside.get().unwrap().open()?.get::<char>().copied()
                });
            });
            captured.set(Scopes::from(&container)).unwrap();
            let scope = container.scope();
            for _ in 0..2 {
                assert_mentions(error(scope.resolve::<u8>()), &["`u8` -> `u16` -> `u8`"]);
                assert_eq!(
                    [kind(scope.get::<u8>()), kind(scope.get::<u32>()), kind(scope.get::<char>())],
                    [Cycle; 3]
                );
                assert_mentions(panic_message(|| scope.get::<u64>()), &["`u64` -> `u64`"]);
            }
        }
    });
}

#[test]
fn an_async_constructor_that_re_enters_itself_gets_a_cycle_by_either_kind_of_call() {
    on_every_executor(|| async {
        let container = build(|services| {
            services.async_factory(Singleton, async |own: Provider<u8>| {
                yield_now().await;
                own.get_async().await.map(|_| 0_u8)
            });
            services.async_factory(Singleton, async |own: Provider<u16>| {
                yield_now().await;
                own.get().map(|_| 0_u16)
            });
        });
        assert_eq!(
            [
                kind(container.resolve_async::<u8>().await),
                kind(container.resolve_async::<u16>().await)
            ],
            [Cycle; 2]
        );
        assert_eq!(kind(container.start().await), Cycle);
    });
}

#[test]
fn a_sync_constructor_that_blocks_on_its_own_future_gets_a_cycle() {
    with_timeout(|| {
        let container = build(|services| {
            services.try_factory(Singleton, |own: Provider<u8>| {
                futures::executor::block_on(own.get_async()).map(|_| 0_u8)
            });
        });
        assert_eq!(kind(container.resolve::<u8>()), Cycle);
    });
}

#[test]
fn any_number_of_threads_that_enter_a_loop_at_different_points_all_get_a_cycle() {
    with_timeout(|| {
        for (lifetime, size) in [(Singleton, 2), (Scoped, 3), (Singleton, 7)] {
            let (meeting, arrivals) = (Arc::new(Barrier::new(size)), Counter::default());
            let scope = build(|services| {
                for key in 0..size {
                    let (meeting, arrivals) = (Arc::clone(&meeting), arrivals.clone());
                    let factory = move |next: Provider<u8>| {
                        if arrivals.next() < size {
                            meeting.wait();
                        }
                        next.get().map(|_| 0_u8)
                    };
                    services
                        .try_factory(lifetime, factory)
                        .keyed(key)
                        .with_key::<u8>((key + 1) % size);
                }
            })
            .scope();
            for cycle in race(size, |key| error(scope.resolve_keyed::<u8>(&key))) {
                assert_eq!(cycle.kind(), Cycle);
                assert_mentions(cycle, &[&format!(": {}\n", vec!["`u8`"; size + 1].join(" -> "))]);
            }
        }
    });
}

#[test]
fn tasks_that_move_between_threads_get_a_cycle_too() {
    with_timeout(|| {
        let container = build(|services| {
            services.async_factory(Singleton, async |next: Lazy<u16>| {
                yield_now().await;
                Lazy::get_async(&next).await.map(|_| 0_u8)
            });
            services.async_factory(Singleton, async |next: Lazy<u8>| {
                yield_now().await;
                Lazy::get_async(&next).await.map(|_| 0_u16)
            });
        });
        let mut tasks = Box::pin(futures::future::join(
            container.resolve_async::<u8>(),
            container.resolve_async::<u16>(),
        ));
        // Every poll is on a new thread.
        let mut poll = || {
            std::thread::scope(|threads| {
                threads.spawn(|| futures::FutureExt::now_or_never(&mut tasks)).join().unwrap()
            })
        };
        let (first, second) = (0..20).find_map(|_| poll()).expect("the tasks are stuck");
        assert_mentions(error(second), &["`u8` -> `u16`", "`u16` -> `u8`"]);
        assert_eq!(kind(first), Cycle);
    });
}

#[test]
fn a_waiting_future_that_moves_into_a_constructor_still_closes_the_loop() {
    on_every_executor(|| async {
        type Parked = std::sync::Mutex<
            Option<futures::future::BoxFuture<'static, tenon_di::Result<Arc<u8>>>>,
        >;
        let container = build(|services| {
            services.instance(Parked::default());
            services.async_factory(Singleton, async |parked: Arc<Parked>| {
                yield_now().await;
                let waiter = parked.lock().unwrap().take().unwrap();
                waiter.await.map(|number| *number)
            });
        });
        let other = container.clone();
        let (mut builder, mut waiter) = (
            Box::pin(container.resolve_async::<u8>()),
            Box::pin(async move { other.resolve_async().await }),
        );
        assert!(
            futures::poll!(&mut builder).is_pending() && futures::poll!(&mut waiter).is_pending()
        );
        *container.get::<Parked>().unwrap().lock().unwrap() = Some(waiter);
        assert_eq!(kind(builder.await), Cycle);
    });
}

#[test]
fn resolutions_that_merely_share_a_dependency_are_never_a_cycle() {
    on_every_executor(|| async {
        let container = build(|services| {
            services.async_factory(Singleton, || later(1_u8));
            services.factory(Singleton, |shared: Arc<u8>| u16::from(*shared));
            services.async_factory(Singleton, async |a: Provider<u8>, b: Provider<u16>| {
                let (a, b, c) = futures::try_join!(a.get_async(), b.get_async(), b.get_async())?;
                tenon_di::Result::<_>::Ok(u32::from(*a) + u32::from(*b + *c))
            });
        });
        let (sum, other) =
            futures::join!(container.resolve_async::<u32>(), container.resolve_async::<u16>());
        assert_eq!((*sum.unwrap(), *other.unwrap()), (3, 1));
    });
    with_timeout(|| {
        let container = build(|services| {
            services.factory(Singleton, linger);
            services.factory(Singleton, |_: Arc<()>| 1_u8);
            (0..8_usize).for_each(|key| {
                _ = services
                    .factory(Singleton, |_: Arc<()>, one: Arc<u8>| u16::from(*one))
                    .keyed(key);
            });
        });
        assert_eq!(race(8, |key| *container.resolve_keyed::<u16>(&key).unwrap()), [1; 8]);
    });
}

#[test]
fn unbounded_transient_recursion_is_too_deep_and_bounded_recursion_works() {
    #[derive(Injectable)]
    struct Endless(Deeper);
    struct Deeper;
    impl FromDependency for Deeper {
        type Source = Factory<Endless>;
        fn from_dependency(factory: Self::Source) -> tenon_di::Result<Self> {
            factory.create(()).map(|_| Self)
        }
    }

    on_every_executor(|| async {
        let counter = Counter::default();
        let container = build(|services| {
            services.try_factory(Transient, |next: Provider<u8>| next.get().map(|_| 0_u8));
            services.try_factory(Transient, |next: Lazy<u16>| Lazy::get(&next).copied());
            services.try_factory(Scoped, |scopes: Scopes| scopes.open()?.get::<u32>().copied());
            services.async_factory(Transient, async |next: Lazy<u64>| {
                Lazy::get_async(&next).await.copied()
            });
            services.factory(
                Transient,
                move |next: Lazy<usize>| if counter.next() < 280 { *next + 1 } else { 0 },
            );
        });
        let kinds = [
            kind(container.resolve::<u8>()),
            kind(container.resolve::<u16>()),
            kind(container.scope().resolve::<u32>()),
            kind(container.resolve_async::<u64>().await),
            kind(container.create::<Endless>()),
        ];
        assert_eq!(kinds, [TooDeep; 5]);
        assert_eq!(*container.resolve::<usize>().unwrap(), 280);
    });
}

#[test]
fn endless_recursion_through_any_async_call_is_too_deep_and_fits_the_stack() {
    #[derive(Injectable)]
    struct Wrapper(#[expect(dead_code, reason = "never built")] Arc<u8>);
    struct Late;
    impl GenericService for Late {
        fn register(services: &mut Registry) {
            services.factory(Scoped, |_: Arc<u8>| Self);
        }
    }
    type Call = fn(&Scope) -> futures::future::BoxFuture<'_, tenon_di::Result<()>>;
    let calls: [Call; 6] = [
        |scope| Box::pin(async { scope.resolve_async::<u8>().await.map(drop) }),
        |scope| Box::pin(async { scope.resolve_optional_async::<u8>().await.map(drop) }),
        |scope| Box::pin(async { scope.resolve_all_async::<u8>().await.map(drop) }),
        |scope| Box::pin(async { scope.resolve_generic_async::<Late>().await.map(drop) }),
        |scope| Box::pin(async { scope.create_async::<Wrapper>().await.map(drop) }),
        |scope| Box::pin(scope.call_async(async |_: Arc<u8>| ())),
    ];
    for call in calls {
        with_timeout(move || {
            let container = build(|services| {
                services.async_factory(Scoped, move |scopes: Scopes| async move {
                    call(&scopes.open()?).await.map(|()| 0_u8)
                });
            });
            assert_eq!(kind(futures::executor::block_on(call(&container.scope()))), TooDeep);
        });
    }
}

#[test]
fn the_nesting_limit_stays_the_same_however_many_lazies_a_thread_has_hydrated() {
    with_timeout(|| {
        let levels = Counter::default();
        let count = levels.factory();
        let container = build(|services| {
            services.instance(0_u16);
            services.try_factory(Transient, move |next: Provider<u8>| {
                count();
                next.get().map(|_| 0_u8)
            });
        });
        for _ in 0..100 {
            container.call(|lazy: Lazy<u16>| *lazy).unwrap();
        }
        assert_eq!((kind(container.resolve::<u8>()), levels.get()), (TooDeep, 288));
    });
}
