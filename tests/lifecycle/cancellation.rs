//! Each test drops a future after 0 polls, then after 1, and so on until it completes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Wake, Waker};

use futures::FutureExt;
use futures::executor::block_on;
use futures::future::BoxFuture;
use tenon_di::prelude::*;

use crate::support::*;

/// Three async services in a chain. Every factory and hook has an await point.
struct Fixture {
    container: Container,
    scope: Scope,
    log: Log,
}

impl Fixture {
    fn new(lifetime: Lifetime) -> Self {
        let log = Log::default();
        let hook = |event: &'static str| {
            let log = log.clone();
            move |number: Arc<usize>| {
                let log = log.clone();
                log.push(format!("{event} {number} began"));
                yield_now().map(move |()| log.push(format!("{event} {number} ended")))
            }
        };
        let container = build(|services| {
            services.instance(usize::MAX).keyed(0_usize);
            for number in 1..=3_usize {
                let log = log.clone();
                let factory = move |_: Arc<usize>| {
                    let log = log.clone();
                    later(number).inspect(move |_| log.push(format!("built {number}")))
                };
                let registration = services
                    .async_factory(lifetime, factory)
                    .keyed(number)
                    .with_key::<usize>(number - 1)
                    .on_stop(hook("stop"));
                if lifetime == Singleton {
                    registration.on_start(hook("start"));
                }
            }
        });
        Self { scope: container.scope(), container, log }
    }

    fn resolve(&self) -> BoxFuture<'_, tenon_di::Result<()>> {
        self.scope.resolve_keyed_async::<usize>(&3_usize).map(|outcome| outcome.map(drop)).boxed()
    }
}

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::SeqCst);
    }
}

/// After `prepare`, cancels `call` at each await point. A second call, made either before or
/// after the cancellation, must then finish the work so that the log gains exactly `expected`.
fn cancel_at_every_point(
    lifetime: Lifetime,
    prepare: fn(&Fixture),
    call: fn(&Fixture) -> BoxFuture<'_, tenon_di::Result<()>>,
    expected: Vec<String>,
) {
    with_timeout(move || {
        for has_waiter in [false, true] {
            let points = (0..).take_while(|&polls| {
                let fixture = Fixture::new(lifetime);
                prepare(&fixture);
                let before = fixture.log.entries().len();
                let (mut first, mut second) = (call(&fixture), call(&fixture));
                let is_done = (0..polls).any(|_| (&mut first).now_or_never().is_some());

                let woken = Arc::new(Woken::default());
                let is_waiting = has_waiter && !is_done;
                if is_waiting {
                    assert!(
                        second
                            .poll_unpin(&mut Context::from_waker(&Waker::from(Arc::clone(&woken))))
                            .is_pending()
                    );
                }
                drop(first);
                assert_eq!(
                    woken.0.load(Ordering::SeqCst),
                    is_waiting,
                    "a waiter is stranded after {polls} polls"
                );

                block_on(second).unwrap();
                assert_eq!(fixture.log.entries()[before..], expected, "after {polls} polls");
                !is_done
            });
            assert!(points.count() > 3);
        }
    });
}

fn built() -> Vec<String> {
    (1..=3).map(|number| format!("built {number}")).collect()
}

fn hooks(event: &str, order: [usize; 3]) -> Vec<String> {
    order
        .iter()
        .flat_map(|number| ["began", "ended"].map(|step| format!("{event} {number} {step}")))
        .collect()
}

#[test]
fn a_cancelled_resolve_builds_nothing_twice() {
    for lifetime in [Singleton, Scoped] {
        cancel_at_every_point(lifetime, |_| {}, Fixture::resolve, built());
    }
}

#[test]
fn a_cancelled_start_is_finished_by_the_next() {
    cancel_at_every_point(
        Singleton,
        |_| {},
        |fixture| fixture.container.start().boxed(),
        [built(), hooks("start", [1, 2, 3])].concat(),
    );
}

#[test]
fn a_cancelled_close_is_finished_by_the_next() {
    let prepare = |fixture: &Fixture| block_on(fixture.resolve()).unwrap();
    cancel_at_every_point(
        Scoped,
        prepare,
        |fixture| fixture.scope.close().boxed(),
        hooks("stop", [3, 2, 1]),
    );
}

#[test]
fn a_cancelled_shutdown_is_finished_by_the_next() {
    let prepare = |fixture: &Fixture| block_on(fixture.container.start()).unwrap();
    cancel_at_every_point(
        Singleton,
        prepare,
        |fixture| fixture.container.shutdown().boxed(),
        hooks("stop", [3, 2, 1]),
    );
}

#[test]
fn a_cancelled_call_loses_no_hook_failure_and_repeats_no_failed_hook() {
    let attempts = Counter::default();
    let count = attempts.factory();
    let fail = Arc::new(move || std::future::ready(Err::<(), _>(format!("attempt {}", count()))));
    let (on_start, on_stop) = (Arc::clone(&fail), fail);
    let container = build(|services| {
        services.instance(0_u8).on_start(move |_| on_start());
        services.instance(0_u16).on_start(|_| yield_now()).on_stop(|_| yield_now());
        services.instance(0_u32).on_stop(move |_| on_stop());
    });
    assert!(container.start().now_or_never().is_none());
    let mut starting = container.start().boxed();
    assert!((&mut starting).now_or_never().is_none());
    assert_mentions(error(block_on(starting)), &["attempt 0", "attempt 1"]);
    assert_eq!(attempts.get(), 2);

    let container = build(|services| {
        services.instance(0_u8).on_stop(|_| yield_now());
        services.instance(0_u16).on_stop(async |_| Err("before the cancellation"));
    });
    assert!(container.shutdown().now_or_never().is_none());
    assert_mentions(error(block_on(container.shutdown())), &["before the cancellation"]);
}

#[test]
fn a_cancelled_start_hook_gives_up_its_construction_and_runs_again() {
    #[derive(Injectable)]
    struct Worker(Lazy<u8>);

    with_timeout(|| {
        let begun = Counter::default();
        let count = begun.factory();
        let container = build(|services| {
            services.async_factory(Transient, || later(7_u8));
            services.add::<Worker>(Singleton).on_start(move |worker| {
                count();
                async move { Lazy::get_async(&worker.0).await.map(drop) }
            });
        });
        assert!(container.start().now_or_never().is_none());
        assert_eq!(block_on(Lazy::get_async(&container.get::<Worker>().unwrap().0)).unwrap(), &7);
        block_on(container.start()).unwrap();
        assert_eq!(begun.get(), 2);
    });
}

#[test]
fn a_cancelled_stop_hook_gives_up_its_construction_and_is_reported() {
    #[derive(Injectable)]
    struct Session(Provider<u8>);

    with_timeout(|| {
        let log = Log::default();
        let container = build(|services| {
            services.async_factory(Singleton, || later(7_u8));
            services
                .add::<Session>(Scoped)
                .on_stop(async |session| session.0.get_async().await.map(drop))
                .on_stop(log.hook("second hook"));
        });
        let scope = container.scope();
        scope.resolve::<Session>().unwrap();
        assert!(scope.close().now_or_never().is_none());
        assert_eq!(*block_on(container.resolve_async::<u8>()).unwrap(), 7);
        assert_mentions(error(block_on(scope.close())), &["`Session` was cancelled"]);
        assert_eq!(log.entries(), ["second hook"]);
    });
}

#[test]
fn a_cancelled_hook_that_holds_a_scope_does_not_keep_the_container_alive() {
    #[derive(Injectable)]
    struct Migrations(Scopes);

    let container = build(|services| {
        services.add::<Migrations>(Singleton).on_start(async |migrations| {
            let _scope = migrations.0.open().unwrap();
            std::future::pending::<()>().await;
        });
    });
    assert!(container.start().now_or_never().is_none());
    let migrations = Arc::downgrade(&container.resolve::<Migrations>().unwrap());
    drop(container);
    assert!(migrations.upgrade().is_none());
}

#[test]
fn a_start_hook_is_resumed_even_if_an_earlier_one_opened_a_scope() {
    #[derive(Injectable)]
    struct Worker(Scopes);

    let begun = Counter::default();
    let count = begun.factory();
    let container = build(|services| {
        services
            .add::<Worker>(Singleton)
            .on_start(async |worker| worker.0.open().map(drop))
            .on_start(move |_| {
                count();
                yield_now()
            });
    });
    assert!(container.start().now_or_never().is_none());
    block_on(container.start()).unwrap();
    assert_eq!(begun.get(), 1);
}
