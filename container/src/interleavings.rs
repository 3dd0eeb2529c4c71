//! Shuttle runs these through many schedules, on the code that ships: see `sync.rs`.
//!
//! A schedule in which everyone waits fails the test. `TENON_SCHEDULES` sets how many to try.

mod bank;
mod endings;
mod nesting;
mod overlays;
#[cfg(any(feature = "actix", feature = "axum", feature = "tonic"))]
mod requests;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use futures_util::FutureExt;
use shuttle::future::{block_on, yield_now};
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, Runner, thread};

use crate::Result;
use crate::prelude::*;

fn explore(scenario: impl Fn() + Clone + Send + Sync + 'static) {
    let schedules = std::env::var("TENON_SCHEDULES").map_or(50, |count| count.parse().unwrap());
    let checked = move || {
        scenario();
        assert!(crate::construct::is_nobody_waiting());
    };
    let mut config = Config::new();
    config.stack_size = 1 << 20;
    config.failure_persistence = shuttle::FailurePersistence::Print;
    Runner::new(RandomScheduler::new_from_seed(1, schedules), config.clone()).run(checked.clone());
    Runner::new(PctScheduler::new_from_seed(1, 4, schedules), config).run(checked);
}

/// Runs `work` on that many threads.
fn race<T: Send + 'static>(
    threads: usize,
    work: impl Fn(usize) -> T + Send + Sync + 'static,
) -> Vec<T> {
    let work = Arc::new(work);
    let spawn = |number| {
        let work = Arc::clone(&work);
        thread::spawn(move || work(number))
    };
    (0..threads)
        .map(spawn)
        .collect::<Vec<_>>()
        .into_iter()
        .map(|thread| thread.join().unwrap())
        .collect()
}

/// `None` for a call that lost its race with a close, which is the only way that one may fail.
fn unless_closed<T>(result: Result<T>) -> Option<T> {
    result.inspect_err(|error| assert_eq!(error.kind(), ErrorKind::Closed, "{error}")).ok()
}

fn scope(register: impl FnOnce(&mut Registry)) -> (Container, Scope) {
    let mut services = Registry::new();
    services.instance(AtomicUsize::new(0));
    register(&mut services);
    let container = services.build().unwrap();
    (container.clone(), container.scope())
}

fn next(counter: Arc<AtomicUsize>) -> usize {
    thread::sleep(std::time::Duration::ZERO);
    counter.fetch_add(1, SeqCst)
}

#[test]
fn racing_sync_async_and_lazy_callers_get_one_instance() {
    for lifetime in [Singleton, Scoped] {
        explore(move || {
            let (_, scope) = scope(|services| _ = services.factory(lifetime, next));
            let lazy = scope.call(|lazy: Lazy<usize>| lazy).unwrap();
            let found = race(4, move |number| match number {
                0 => *scope.get::<usize>().unwrap(),
                1 => *block_on(scope.resolve_async::<usize>()).unwrap(),
                _ => *lazy,
            });
            assert_eq!(found, [0; 4]);
        });
    }
}

#[test]
fn racing_readers_load_a_hydrated_field_once() {
    explore(|| {
        let (field, counter) = (Hydrated::default(), Arc::default());
        assert_eq!(race(3, move |_| *field.get_or_load(|| next(Arc::clone(&counter)))), [0; 3]);
    });
}

#[test]
fn services_that_compete_for_a_slot_each_get_their_own() {
    explore(|| {
        let (_, scope) = scope(|services| {
            (0..80_usize).for_each(|key| _ = services.factory(Scoped, next).keyed(key));
        });
        // These keys all start their search at one cell, and the last two must go a level deeper.
        (0..7).for_each(|step| _ = scope.resolve_keyed::<usize>(&(step * 8_usize)));
        let found = race(4, move |number| {
            *scope.resolve_keyed::<usize>(&[56_usize, 64, 72, 56][number]).unwrap()
        });
        let mut distinct = found[..3].to_vec();
        distinct.sort_unstable();
        assert_eq!((distinct, found[3]), (vec![7, 8, 9], found[0]));
    });
}

#[test]
fn after_a_failure_one_waiter_builds_for_all() {
    explore(|| {
        let fail_once =
            |counter| Some(next(counter)).filter(|&attempt| attempt > 0).ok_or("the first attempt");
        let (_, scope) = scope(|services| _ = services.try_factory(Scoped, fail_once));
        let found = race(3, move |_| scope.get::<usize>().ok().copied());
        assert_eq!(found.into_iter().flatten().collect::<Vec<_>>(), [1, 1]);
    });
}

#[test]
fn a_loop_entered_from_every_side_is_a_cycle_for_everyone() {
    for (size, is_async) in [(2, false), (3, false), (2, true), (3, true)] {
        explore(move || {
            let (_, scope) = scope(|services| {
                for key in 0..size {
                    let registration = if is_async {
                        services.async_factory(Scoped, async |next: Provider<u8>| {
                            next.get_async().await.map(|next| *next)
                        })
                    } else {
                        services.try_factory(Singleton, |next: Lazy<u8>| Lazy::get(&next).copied())
                    };
                    registration.keyed(key).with_key::<u8>((key + 1) % size);
                }
            });
            let kinds = race(size, move |key| {
                block_on(scope.resolve_keyed_async::<u8>(&key)).unwrap_err().kind()
            });
            assert_eq!(kinds, vec![ErrorKind::Cycle; size]);
        });
    }
}

#[test]
fn a_diamond_entered_from_every_side_is_no_cycle() {
    explore(|| {
        let (_, scope) = scope(|services| {
            services.factory(Singleton, next);
            services.factory(Scoped, |_: Arc<usize>| 0_u8);
            services.factory(Scoped, |_: Arc<u8>, _: Arc<usize>| 0_u16);
            services.factory(Scoped, |_: Arc<usize>, _: Arc<u16>, _: Arc<u8>| 0_u32);
        });
        let resolve = move |number| match number {
            0 => scope.get::<u8>().map(drop),
            1 => scope.get::<u16>().map(drop),
            _ => scope.get::<u32>().map(drop),
        };
        race(3, resolve).into_iter().collect::<Result<()>>().unwrap();
    });
}

async fn next_later(counter: Arc<AtomicUsize>) -> Result<usize> {
    yield_now().await;
    Ok(next(counter))
}

#[test]
fn a_dropped_future_strands_neither_a_task_nor_a_thread() {
    explore(|| {
        let (_, scope) = scope(|services| {
            services.async_factory(Singleton, next_later);
            services.factory(Scoped, |number: Arc<usize>| u8::try_from(*number).unwrap());
        });
        let found = race(3, move |number| match number {
            0 => scope.resolve_async::<u8>().now_or_never().map(Result::unwrap),
            1 => scope
                .resolve::<u8>()
                .inspect_err(|error| assert_eq!(error.kind(), ErrorKind::NeedsAsync))
                .ok(),
            _ => Some(block_on(scope.resolve_async::<u8>()).unwrap()),
        });
        assert!(found.into_iter().flatten().all(|number| *number == 0));
    });
}

#[test]
fn a_thread_is_not_left_blocked_on_a_future_that_is_never_polled_again() {
    explore(|| {
        let (_, scope) = scope(|services| {
            services.async_factory(Singleton, std::future::pending::<Result<usize>>);
            services.factory(Scoped, |_: Arc<usize>| 0_u8);
        });
        let other = scope.clone();
        let thread = thread::spawn(move || other.resolve::<u8>().unwrap_err().kind());
        let mut parked = Box::pin(scope.resolve_async::<u8>());
        assert!((&mut parked).now_or_never().is_none());
        assert_eq!(thread.join().unwrap(), ErrorKind::NeedsAsync);
    });
}

#[test]
fn whatever_is_built_while_closing_has_been_stopped_once_when_any_close_returns() {
    for (lifetime, is_async) in
        [(Singleton, false), (Scoped, false), (Singleton, true), (Scoped, true)]
    {
        explore(move || {
            let stops = Arc::new(AtomicUsize::new(0));
            let counted = Arc::clone(&stops);
            let (container, scope) = scope(|services| {
                let registration = if is_async {
                    services.async_factory(lifetime, next_later)
                } else {
                    services.factory(lifetime, next)
                };
                registration.on_stop(move |_| next_later(Arc::clone(&counted)).map(drop));
            });
            let builds = container.resolve::<AtomicUsize>().unwrap();
            let seen = race(3, move |number| {
                match number {
                    0 => {
                        _ = block_on(scope.resolve_async::<usize>())
                            .inspect_err(|error| assert_eq!(error.kind(), ErrorKind::Closed));
                    }
                    _ if lifetime == Scoped => block_on(scope.close()).unwrap(),
                    _ => block_on(container.shutdown()).unwrap(),
                }
                stops.load(SeqCst)
            });
            assert_eq!(seen[1..], [builds.load(SeqCst); 2]);
        });
    }
}

#[test]
fn whatever_starts_while_shutting_down_is_stopped() {
    explore(|| {
        let (container, _) = scope(|services| {
            let registration = services.factory(Singleton, |running: Arc<AtomicUsize>| [running]);
            let registration =
                registration.on_start(|this| next_later(Arc::clone(&this[0])).map(drop));
            registration.on_stop(async |this| assert_eq!(this[0].fetch_sub(1, SeqCst), 1));
        });
        let running = container.resolve::<AtomicUsize>().unwrap();
        race(3, move |number| {
            if number == 0 {
                block_on(container.shutdown()).unwrap();
            } else {
                drop(block_on(container.start()));
            }
        });
        assert_eq!(running.load(SeqCst), 0);
    });
}

#[test]
fn a_singleton_built_during_a_shutdown_hears_of_it_before_it_is_stopped() {
    explore(|| {
        let (container, _) = scope(|services| {
            let build = |steps: Arc<AtomicUsize>| {
                next(Arc::clone(&steps));
                [steps]
            };
            services
                .factory(Singleton, build)
                .on_stopping(async |this| assert_eq!(next(Arc::clone(&this[0])), 1))
                .on_stop(async |this| assert_eq!(next(Arc::clone(&this[0])), 2));
        });
        let steps = container.resolve::<AtomicUsize>().unwrap();
        race(3, move |number| match number {
            0 => drop(container.resolve::<[Arc<AtomicUsize>; 1]>()),
            _ => block_on(container.shutdown()).unwrap(),
        });
        assert!(matches!(steps.load(SeqCst), 0 | 3));
    });
}

#[test]
fn a_second_shutdown_does_not_close_the_container_under_a_stopping_hook() {
    explore(|| {
        let (container, _) = scope(|services| {
            services
                .factory(Singleton, |scopes: Scopes| [scopes])
                .on_stopping(async |this| this[0].open().map(drop));
        });
        container.resolve::<[Scopes; 1]>().unwrap();
        race(2, move |_| block_on(container.shutdown()).unwrap());
    });
}
