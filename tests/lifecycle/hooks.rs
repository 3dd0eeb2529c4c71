use std::error::Error as _;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use ErrorKind::{Closed, Construction, Cycle, Hook};
use futures::{FutureExt, join, poll};
use tenon_di::prelude::*;

use crate::support::*;

fn kinds(result: tenon_di::Result<()>) -> Vec<ErrorKind> {
    error(result).problems().iter().map(tenon_di::Error::kind).collect()
}

async fn fail<T>(_: Arc<T>) -> std::io::Result<()> {
    Err(std::io::Error::other("the hook's own error"))
}

/// Closes the scope or shuts down the container, whichever keeps services of `lifetime`.
async fn stop(lifetime: Lifetime, container: &Container, scope: &Scope) -> tenon_di::Result<()> {
    if lifetime == Scoped { scope.close().await } else { container.shutdown().await }
}

#[test]
fn start_builds_every_singleton_and_nothing_else() {
    on_every_executor(|| async {
        let (singletons, others) = (Counter::default(), Counter::default());
        let container = build(|services| {
            // The constructor can force the `Lazy` only because its target is built first.
            services.factory(Singleton, |lazy: Lazy<u8>| u16::from(*lazy));
            services.async_factory(Singleton, || later(7_u8));
            services.factory(Singleton, singletons.factory()).private();
            services.factory(Scoped, others.factory()).keyed(1);
            services.factory(Transient, others.factory()).keyed(2);
        });
        container.start().await.unwrap();
        assert_eq!((*container.get::<u16>().unwrap(), singletons.get(), others.get()), (7, 1, 0));
    });
}

#[test]
fn start_builds_independent_async_singletons_concurrently_at_any_depth() {
    on_every_executor(|| async {
        let meeting = Arc::new(tokio::sync::Barrier::new(2));
        let container = build(|services| {
            services.instance(meeting).flatten();
            services.async_factory(Singleton, async |meeting: Arc<tokio::sync::Barrier>| {
                later(meeting.wait().await.is_leader()).await
            });
            services.async_factory(Singleton, || later(0_u8));
            services.async_factory(
                Singleton,
                async |meeting: Arc<tokio::sync::Barrier>, _: Arc<u8>| {
                    later(u16::from(meeting.wait().await.is_leader())).await
                },
            );
        });
        container.start().await.unwrap();
        assert_eq!(
            u16::from(*container.get::<bool>().unwrap()) + container.get::<u16>().unwrap(),
            1
        );
    });
}

#[test]
fn only_start_runs_on_start_once_per_instance_dependencies_first() {
    on_every_executor(|| async {
        let log = Log::default();
        let container = build(|services| {
            services
                .factory(Singleton, |_: Provider<u16>| 0_u32)
                .on_start(log.hook("top"))
                .on_start(log.hook("top again"));
            services.factory(Transient, |_: Lazy<u8>| 0_u16);
            services.instance(0_u8).on_start(log.hook("bottom"));
        });
        container.resolve::<u32>().unwrap();
        assert!(log.entries().is_empty());

        let (a, b) = join!(container.start(), container.start());
        a.and(b).and(container.start().await).unwrap();
        assert_eq!(log.entries(), ["bottom", "top", "top again"]);
    });
}

#[test]
fn a_failed_construction_shuts_the_container_down_and_each_cause_is_reported_once() {
    on_every_executor(|| async {
        let log = Log::default();
        let container = build(|services| {
            services.try_factory(Singleton, || "x".parse::<u8>());
            services.async_factory(Singleton, async || "x".parse::<u16>());
            services.factory(Singleton, |_: Arc<u8>, _: Arc<u16>| 0_u32);
            services.instance('a').on_stop(log.hook("stopped")).on_stop(fail);
            services
                .instance(true)
                .on_start(log.hook("never started"))
                .on_stop(log.hook("never stopped"));
        });
        assert_eq!(kinds(container.start().await), [Construction, Construction, Hook]);
        assert_eq!(log.entries(), ["stopped"]);
        assert_eq!(kind(container.resolve::<char>()), Closed);
        assert_eq!(kinds(container.start().await), [Closed]);
    });
}

#[test]
fn on_stop_is_skipped_where_a_declared_on_start_did_not_succeed() {
    on_every_executor(|| async {
        let log = Log::default();
        let container = build(|services| {
            services.instance(0_u8).on_start(log.hook("start 8")).on_stop(log.hook("stop 8"));
            services
                .factory(Singleton, |_: Arc<u8>| 0_u16)
                .on_start(fail)
                .on_start(log.hook("start 16"))
                .on_stop(log.hook("stop 16"));
            services.factory(Transient, |_: Arc<u16>| 'a');
            services
                .factory(Singleton, |_: Arc<char>| 0_u32)
                .on_start(log.hook("start 32"))
                .on_stop(log.hook("stop 32"));
            services.instance(0_u64).on_start(fail);
        });
        let failure = error(container.start().await);
        assert!(failure.source().unwrap().is::<std::io::Error>());
        assert_eq!(kinds(Err(failure)), [Hook, Hook]);
        assert_eq!(log.entries(), ["start 8", "stop 8"]);
    });
}

#[test]
fn on_stop_follows_declared_edges_and_runs_only_for_what_was_built() {
    on_every_executor(|| async {
        for lifetime in [Singleton, Scoped] {
            let log = Log::default();
            let container = build(|services| {
                services.factory(lifetime, || 0_u8).on_stop(log.hook("bottom"));
                services.factory(lifetime, |_: Lazy<u16>| 0_u32).on_stop(log.hook("top"));
                services.factory(Transient, |_: Provider<u8>| 0_u16);
                services.factory(lifetime, || 'a').on_stop(log.hook("never built"));
            });
            let scope = container.scope();
            // Built before its dependency, so reverse construction would be wrong.
            scope.resolve::<u32>().unwrap();
            scope.resolve::<u8>().unwrap();
            stop(lifetime, &container, &scope).await.unwrap();
            stop(lifetime, &container, &scope).await.unwrap();
            assert_eq!(log.entries(), ["top", "bottom"]);
        }
    });
}

#[test]
fn within_a_loop_on_stop_runs_in_reverse_order_of_construction() {
    on_every_executor(|| async {
        for order in [[0, 1], [1, 0]] {
            let log = Log::default();
            let container = build(|services| {
                for key in [0_usize, 1] {
                    let registration = services.factory(Singleton, |_: Provider<u8>| 0_u8);
                    registration
                        .keyed(key)
                        .with_key::<u8>(1 - key)
                        .on_stop(log.hook(["0", "1"][key]));
                }
            });
            for key in order {
                container.resolve_keyed::<u8>(&key).unwrap();
            }
            container.shutdown().await.unwrap();
            assert_eq!(log.entries(), [order[1], order[0]].map(|key: usize| key.to_string()));
        }
    });
}

#[test]
fn stopping_carries_on_past_failures_and_panics() {
    on_every_executor(|| async {
        for lifetime in [Singleton, Scoped] {
            for panics in [false, true] {
                let log = Log::default();
                let container = build(|services| {
                    services.factory(lifetime, || 0_u8).on_stop(fail).on_stop(log.hook("last"));
                    services
                        .factory(lifetime, |_: Arc<u8>| 0_u16)
                        .on_stop(move |_| async move { assert!(!panics) })
                        .on_stop(fail);
                });
                let scope = container.scope();
                scope.resolve::<u16>().unwrap();
                let outcome =
                    AssertUnwindSafe(stop(lifetime, &container, &scope)).catch_unwind().await;
                assert_eq!(outcome.map(kinds).ok(), (!panics).then(|| vec![Hook, Hook]));
                assert_eq!(log.entries(), ["last"]);
                stop(lifetime, &container, &scope).await.unwrap();
            }
        }
    });
}

#[test]
fn a_concurrent_call_waits_for_the_hooks_still_owed() {
    on_every_executor(|| async {
        let (log, release) = (Log::default(), Signal::new());
        let held = release.clone();
        let container = build(|services| {
            _ = services.instance(0).on_stop(move |_| held.wait()).on_stop(log.hook("stopped"));
        });
        let (mut first, mut second) =
            (Box::pin(container.shutdown()), Box::pin(container.shutdown()));
        assert!(poll!(&mut first).is_pending() && poll!(&mut second).is_pending());
        release.fire();
        let (second, first) = join!(second.map(|outcome| outcome.map(|()| log.entries())), first);
        assert_eq!(first.and(second).unwrap(), ["stopped"]);
    });
}

#[test]
fn stopping_waits_for_a_construction_under_way_and_stops_it_too() {
    on_every_executor(|| async {
        for lifetime in [Singleton, Scoped] {
            let log = Log::default();
            let container = build(|services| {
                _ = services.async_factory(lifetime, || later(0_u8)).on_stop(log.hook("stopped"));
            });
            let scope = container.scope();
            let (mut building, mut stopping) = (
                Box::pin(scope.resolve_async::<u8>()),
                Box::pin(stop(lifetime, &container, &scope)),
            );
            assert!(poll!(&mut building).is_pending() && poll!(&mut stopping).is_pending());
            building.await.unwrap();
            stopping.await.unwrap();
            assert_eq!(log.entries(), ["stopped"]);
        }
    });
}

#[test]
fn shutdown_during_start_lets_the_running_hook_finish_and_stops_what_started() {
    on_every_executor(|| async {
        let log = Log::default();
        let container = build(|services| {
            services.instance(0_u8).on_start(log.hook("start 8")).on_stop(log.hook("stop 8"));
            services.instance(0_u16).on_start(log.hook("start 16")).on_stop(log.hook("stop 16"));
        });
        let (started, stopped) = join!(container.start(), container.shutdown());
        assert_eq!((kinds(started), stopped.is_ok()), (vec![Closed], true));
        assert_eq!(log.entries(), ["start 8", "stop 8"]);
    });
}

#[test]
fn shutdown_does_not_wait_for_a_start_that_was_given_up() {
    on_every_executor(|| async {
        let log = Log::default();
        let container = build(|services| {
            _ = services
                .instance(0)
                .on_start(|_| std::future::pending::<()>())
                .on_stop(log.hook("stop"));
        });
        assert!(container.start().now_or_never().is_none());
        container.shutdown().await.unwrap();
        assert!(log.entries().is_empty());
    });
}

#[test]
fn a_hook_or_a_factory_that_stops_its_own_owner_gets_a_cycle() {
    on_every_executor(|| async {
        let container = build(|services| {
            services.scope_value::<std::sync::Mutex<Option<Scope>>>();
            let close = async |own: Arc<std::sync::Mutex<Option<Scope>>>| {
                let scope = own.lock().unwrap().take().unwrap();
                scope.close().await
            };
            services.async_factory(Scoped, close).on_stop(async |_| ());
            services.factory(Scoped, |own: Arc<_>| own).flatten().keyed(1).on_stop(close);
        });
        let open = || {
            let scope = container.scope();
            scope.insert(std::sync::Mutex::new(Some(scope.clone()))).unwrap();
            scope
        };
        assert_eq!(kind(open().resolve_async::<()>().await), Cycle);

        let scope = open();
        scope.resolve_keyed::<std::sync::Mutex<Option<Scope>>>(&1).unwrap();
        let failure = error(scope.close().await);
        assert_eq!(
            failure.source().unwrap().downcast_ref().map(tenon_di::Error::kind),
            Some(Cycle)
        );
    });
}

#[test]
fn afterwards_resolving_and_hydrating_are_closed_and_what_was_resolved_stays_readable() {
    #[derive(Injectable)]
    struct Owner(Lazy<u8>, Lazy<u8>, Provider<u8>);

    on_every_executor(|| async {
        for lifetime in [Singleton, Scoped] {
            let container = build(|services| {
                services.factory(lifetime, || 7_u8);
                services.add::<Owner>(lifetime);
                services.scope_value::<char>();
            });
            let scope = container.scope();
            let owner = scope.get::<Owner>().unwrap();
            assert_eq!(*owner.0, 7);
            stop(lifetime, &container, &scope).await.unwrap();

            let refused = [
                kind(scope.resolve::<u8>()),
                kind(scope.get::<Owner>()),
                kind(scope.resolve_optional::<u8>()),
                kind(scope.resolve_optional::<bool>()),
                kind(scope.resolve_all::<u8>()),
                kind(scope.resolve_async::<u8>().await),
                kind(scope.call(|| ())),
                kind(scope.insert('a')),
                kind(Lazy::get(&owner.1)),
                kind(owner.2.get()),
            ];
            assert_eq!((refused, *owner.0), ([Closed; 10], 7));
            assert_eq!(Scopes::from(&container).open().is_ok(), lifetime == Scoped);
        }
    });
}

#[test]
fn shutdown_leaves_open_scopes_to_their_own_close() {
    on_every_executor(|| async {
        let log = Log::default();
        let container =
            build(|services| _ = services.scope_value::<u8>().on_stop(log.hook("closed")));
        let scope = container.scope();
        scope.insert(0_u8).unwrap();
        container.shutdown().await.unwrap();
        assert!(log.entries().is_empty());
        scope.close().await.unwrap();
        assert_eq!(log.entries(), ["closed"]);
    });
}

#[test]
fn late_generic_services_are_started_and_stopped_in_order() {
    struct Late;
    impl GenericService for Late {
        fn register(services: &mut Registry) {
            let note = |entry| move |log: Arc<(Late, Arc<Log>)>| async move { log.1.push(entry) };
            services
                .factory(Singleton, |log: Arc<Log>| (Self, log))
                .on_start(note("start late"))
                .on_stop(note("stop late"));
            services.instance(Self);
        }
    }
    on_every_executor(|| async {
        let log = Log::default();
        let container = build(|services| {
            _ = services
                .instance(log.clone())
                .on_start(log.hook("start"))
                .on_stop(log.hook("stop"));
        });
        container.resolve_generic::<Late>().unwrap();
        container.start().await.and(container.shutdown().await).unwrap();
        assert_eq!(log.entries(), ["start", "start late", "stop late", "stop"]);
    });
}

#[test]
fn dropping_with_hooks_still_owed_warns_and_names_them() {
    let log = Log::default();
    let warnings = |work: fn(Container)| {
        let container = build(|services| {
            services.factory(Singleton, || 0_u8).on_stop(log.hook("ran"));
            services.factory(Scoped, || 0_u16).on_stop(log.hook("ran"));
            services.instance(0_u32).on_start(log.hook("ran")).on_stop(log.hook("ran"));
        });
        let lines = traces::of(|| work(container));
        lines.into_iter().filter(|line| line.contains("WARN")).collect::<Vec<_>>()
    };
    assert_eq!(warnings(drop), [""; 0]);

    let owed = warnings(|container| drop(container.scope().call(|_: Arc<u8>, _: Arc<u16>| ())));
    assert_eq!(owed.len(), 2);
    assert_mentions(&owed[0], &["`u16` (scoped", "still owed"]);
    assert_mentions(&owed[1], &["`u8` (singleton"]);

    let interrupted = warnings(|container| {
        container.resolve::<u8>().unwrap();
        assert!(container.shutdown().now_or_never().is_none());
    });
    assert_mentions(interrupted.concat(), &["`u8`"]);

    let orphaned = warnings(|container| {
        let lazy = container.call(|lazy: Lazy<u8>| lazy).unwrap();
        drop(container);
        assert_eq!(*lazy, 0);
    });
    assert_mentions(orphaned.concat(), &["`u8`"]);
    assert!(log.entries().is_empty());
}

#[test]
fn the_warning_names_a_service_once_however_many_of_its_hooks_are_owed() {
    let lines = traces::of(|| {
        let container = build(|services| {
            services.instance(0_u8).on_stop(|_| yield_now()).on_stop(|_| yield_now());
        });
        assert!(container.shutdown().now_or_never().is_none());
    });
    assert_eq!(lines.concat().matches("`u8` (singleton").count(), 1, "{lines:?}");
}
