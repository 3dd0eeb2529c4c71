//! How an overlay and its base start, stop and keep each other.

use std::sync::{Arc, Barrier, OnceLock};

use ErrorKind::{Closed, Cycle, Hook, Missing, ScopeRequired};
use futures::FutureExt;
use futures::executor::block_on;
use futures::future::join;
use tenon_di::Result;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

type Mailer = Holds<Arc<Pool>>;

#[track_caller]
fn overlay(base: &Container, register: impl FnOnce(&mut Registry)) -> Container {
    let mut services = base.overlay();
    register(&mut services);
    services.build().unwrap()
}

/// A base whose `Pool` logs "build", "start", "warn" and "stop".
fn base(log: &Log) -> Container {
    build(|services| {
        let built = log.clone();
        levels(services);
        services
            .async_factory(Singleton, move || {
                built.push("build");
                later(Pool)
            })
            .on_start(log.hook("start"))
            .on_stopping(log.hook("warn"))
            .on_stop(log.hook("stop"));
    })
}

/// An overlay with a singleton of its own, which is built and logs `name` when it stops.
fn with_own(base: &Container, log: &Log, name: &'static str) -> Container {
    let overlay =
        overlay(base, |all| _ = all.add::<Mailer>(Singleton).keyed(name).on_stop(log.hook(name)));
    block_on(overlay.start()).unwrap();
    overlay
}

#[test]
fn a_shared_singleton_is_built_and_started_once_whichever_side_starts_first() {
    for order in orders(&[0, 1, 2, 3]) {
        let log = Log::default();
        let base = base(&log);
        let first = overlay(&base, |_| {});
        let all = [overlay(&first, |_| {}), overlay(&base, |_| {}), first, base];
        for side in order {
            block_on(all[side].start()).unwrap();
            assert_eq!(log.entries(), ["build", "start"]);
        }
        block_on(all[3].shutdown()).unwrap();
        assert_eq!(log.entries(), ["build", "start", "warn", "stop"]);
    }
}

#[test]
fn an_overlay_starts_its_own_only_after_a_shared_start_that_the_other_side_is_running() {
    with_timeout(|| {
        let (log, connected) = (Log::default(), Signal::new());
        let base =
            build(|all| _ = all.instance(Pool).on_start(hook_after(&connected, &log, "pool")));
        let test = overlay(&base, |all| _ = all.add::<Mailer>(Singleton).on_start(log.hook("own")));
        let starts = (suspend(base.start()), suspend(test.start()));
        connected.fire();
        let (test, base) = block_on(join(starts.1, starts.0));
        base.and(test).unwrap();
        assert_eq!(log.entries(), ["pool", "own"]);
    });
}

#[test]
fn an_overlays_start_leaves_out_the_singletons_of_the_base_that_it_replaces() {
    let log = Log::default();
    let base = base(&log);
    let test = overlay(&base, |all| _ = all.instance(Pool).replacing().on_start(log.hook("mock")));
    block_on(test.start()).and(block_on(base.shutdown())).unwrap();
    assert_eq!(log.entries(), ["mock"]);
}

#[test]
fn shutting_an_overlay_down_stops_only_what_is_its_own() {
    let log = Log::default();
    let base = base(&log);
    let (first, second) = (with_own(&base, &log, "first"), with_own(&base, &log, "second"));
    block_on(first.shutdown()).unwrap();
    assert_eq!(log.entries(), ["build", "start", "first"]);
    assert_eq!(kind(first.resolve::<Pool>()), Closed);
    assert!(Arc::ptr_eq(&base.resolve::<Pool>().unwrap(), &second.resolve().unwrap()));
}

#[test]
fn a_failed_start_of_an_overlay_leaves_its_base_running() {
    let log = Log::default();
    let base = base(&log);
    let test = overlay(&base, |all| _ = all.add::<Mailer>(Singleton).on_start(async |_| Err("no")));
    assert_eq!(kind(block_on(test.start())), Hook);
    block_on(base.start()).unwrap();
    assert_eq!(log.entries(), ["build", "start"]);
}

#[test]
fn an_overlays_start_fails_if_a_shared_singleton_does_not_start() {
    let log = Log::default();
    let base = build(|all| _ = all.instance(Pool).on_start(async |_| Err("refused")));
    for _ in 0..2 {
        let test = overlay(&base, |all| _ = all.add::<Mailer>(Singleton).on_start(log.hook("own")));
        assert!(block_on(test.start()).is_err());
    }
    assert_eq!(log.entries(), [""; 0]);
}

#[test]
fn the_bases_shutdown_begins_with_its_live_overlays_innermost_first() {
    let log = Log::default();
    let base = base(&log);
    let outer = with_own(&base, &log, "outer");
    let inner = with_own(&outer, &log, "inner");
    block_on(base.shutdown()).unwrap();
    assert_eq!(log.entries(), ["build", "start", "inner", "outer", "warn", "stop"]);
    for overlay in [inner, outer] {
        assert_eq!(kind(overlay.resolve::<Pool>()), Closed);
        block_on(overlay.shutdown()).unwrap();
    }
    assert_eq!(log.entries().len(), 6);
}

#[test]
fn the_bases_shutdown_reports_the_failures_of_its_overlays_and_carries_on() {
    let log = Log::default();
    let base = base(&log);
    let _test = overlay(&base, |all| _ = all.instance(0_u8).on_stop(async |_| Err("in the mock")));
    block_on(base.start()).unwrap();
    assert_mentions(error(block_on(base.shutdown())), &["in the mock"]);
    assert_eq!(log.entries(), ["build", "start", "warn", "stop"]);
}

#[test]
fn a_cancelled_shutdown_of_the_base_is_finished_by_the_next() {
    with_timeout(|| {
        for polls in 0..10 {
            let log = Log::default();
            let base = base(&log);
            let _test = with_own(&base, &log, "own");
            let mut first = base.shutdown().boxed();
            _ = (0..polls).any(|_| (&mut first).now_or_never().is_some());
            drop(first);
            block_on(base.shutdown()).unwrap();
            assert_eq!(log.entries(), ["build", "start", "own", "warn", "stop"]);
        }
    });
}

#[test]
fn shutdown_sync_of_the_base_covers_its_overlays_or_changes_nothing() {
    let log = Log::default();
    let base = build(|all| _ = all.instance(Pool).on_stop_sync(sync_hook(&log, "base")));
    let _sync = overlay(&base, |all| _ = all.instance(0_u8).on_stop_sync(sync_hook(&log, "sync")));
    let awaited = with_own(&base, &log, "async");
    assert_eq!(kind(base.shutdown_sync()), ErrorKind::NeedsAsync);
    assert_eq!(log.entries(), [""; 0]);
    block_on(awaited.shutdown()).and(base.shutdown_sync()).unwrap();
    assert_eq!(log.entries(), ["async", "sync", "base"]);
}

#[test]
fn an_overlay_of_a_base_that_has_shut_down_hands_out_and_starts_nothing() {
    let log = Log::default();
    let base = base(&log);
    block_on(base.start()).and(block_on(base.shutdown())).unwrap();
    let mut services = base.overlay();
    services.add::<Mailer>(Singleton).on_start(log.hook("own"));
    match services.build() {
        Ok(late) => {
            assert_eq!([kind(late.resolve::<Pool>()), kind(block_on(late.start()))], [Closed; 2]);
        }
        Err(refusal) => assert_eq!(refusal.problems()[0].kind(), Closed),
    }
    assert_eq!(log.entries(), ["build", "start", "warn", "stop"]);
}

#[test]
fn an_overlay_keeps_its_base_alive_and_the_base_does_not_keep_the_overlay() {
    let log = Log::default();
    let base = build(|all| _ = all.add::<Pool>(Singleton).on_stop_sync(sync_hook(&log, "base")));
    let [first, second] = ["first", "second"].map(|name| {
        let stop = sync_hook(&log, name);
        let test = overlay(&base, |all| _ = all.add::<Mailer>(Singleton).on_stop_sync(stop));
        test.resolve::<Mailer>().unwrap();
        test
    });
    drop(first);
    assert_eq!(log.entries(), ["first"]);

    let scopes = Scopes::from(&base);
    drop(base);
    scopes.open().unwrap().resolve::<Pool>().unwrap();
    drop(second);
    assert_eq!(log.entries(), ["first", "second", "base"]);
    assert_eq!(kind(scopes.open()), Closed);
}

#[test]
fn a_singleton_that_holds_scopes_is_each_containers_own() {
    let log = Log::default();
    let base = build(|services| {
        client(services, Scoped, "real");
        services.add::<Holds<Scopes>>(Singleton).on_stop(log.hook("stop"));
    });
    let test = overlay(&base, |services| _ = client(services, Scoped, "mock").replacing());
    let client = |it: &Container| {
        it.get::<Holds<Scopes>>().unwrap().0.open().unwrap().get::<Client>().unwrap().0
    };
    assert_eq!([client(&base), client(&test)], ["real", "mock"]);
    block_on(test.shutdown()).unwrap();
    assert_eq!((log.entries().len(), client(&base)), (1, "real"));
}

/// A base whose `u8` asks an overlay for its `u16`, which needs that `u8`. `meet` runs in both.
fn hidden_cycle(meet: impl Fn() + Clone + Send + Sync + 'static) -> (Container, Container) {
    let hidden = Arc::new(OnceLock::<Scopes>::new());
    let (seen, meet_too) = (Arc::clone(&hidden), meet.clone());
    let base = build(|services| {
        services.try_factory(Singleton, move || -> Result<u8> {
            meet();
            seen.get().unwrap().open()?.resolve::<u16>().map(|_| 0)
        });
    });
    let test = overlay(&base, |services| {
        services.try_factory(Singleton, move |shared: Lazy<u8>| {
            meet_too();
            Lazy::get(&shared).map(|_| 0_u16)
        });
    });
    hidden.set(Scopes::from(&test)).unwrap();
    (base, test)
}

#[test]
fn a_hidden_cycle_across_a_base_and_its_overlay_is_an_error_from_either_side() {
    with_timeout(|| {
        let (base, test) = hidden_cycle(|| ());
        let kinds = [kind(base.get::<u8>()), kind(test.get::<u8>()), kind(test.get::<u16>())];
        assert_eq!(kinds, [Cycle; 3]);
    });
}

#[test]
fn a_hidden_cycle_that_two_threads_enter_from_both_sides_is_an_error_for_both() {
    with_timeout(|| {
        let (both, arrivals) = (Arc::new(Barrier::new(2)), Counter::default());
        let (base, test) = hidden_cycle(move || {
            if arrivals.next() < 2 {
                both.wait();
            }
        });
        let ask = |side| if side == 0 { kind(base.get::<u8>()) } else { kind(test.get::<u16>()) };
        assert_eq!(race(2, ask), [Cycle; 2]);
    });
}

#[test]
fn an_overlays_hook_that_shuts_the_base_down_does_not_hang() {
    with_timeout(|| {
        let base = build(|_| {});
        let held = base.clone();
        let test = overlay(&base, |services| {
            services.instance(held).on_stop(async |base| base.shutdown().await);
        });
        assert_mentions(error(block_on(test.shutdown())), &["on_stop"]);
        block_on(base.shutdown()).unwrap();
    });
}

#[test]
fn scopes_levels_and_their_services_are_each_containers_own() {
    let log = Log::default();
    let base = build(|services| {
        services.level::<Tenant>().at_most(1);
        let number = services.factory(Scoped, Counter::default().factory());
        number.per::<Tenant>().on_stop(log.hook("tenant"));
    });
    let test = overlay(&base, |services| _ = services.level::<Job>());
    let number = |it: &Container| *it.enter_shared(Tenant("acme")).unwrap().get::<usize>().unwrap();
    assert_eq!([&base, &test, &base, &test].map(number), [0, 1, 0, 1]);
    assert_eq!(kind(base.enter(Job)), Missing);
    assert_eq!(kind(test.enter(Job).unwrap().resolve::<usize>()), ScopeRequired);

    block_on(test.shutdown()).unwrap();
    assert_eq!(log.entries(), ["tenant"]);
    assert_eq!([&base, &test].map(|it| it.shared::<Tenant>().len()), [1, 0]);
    assert_eq!(number(&base), 0);
}
