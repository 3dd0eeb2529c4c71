//! Starting and stopping in a program that has no executor.

use std::sync::Arc;

use ErrorKind::{Closed, Hook, NeedsAsync};
use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

type Repository = Holds<Arc<Pool>>;

fn program(services: &mut Registry, log: &Log) {
    levels(services);
    let repository = services.add::<Repository>(Singleton);
    repository.on_start_sync(sync_hook(log, "load")).on_stop_sync(sync_hook(log, "save"));
    let pool = services.add::<Pool>(Singleton);
    pool.on_start_sync(sync_hook(log, "lock")).on_stop_sync(sync_hook(log, "unlock"));
    services.add::<Transaction>(Scoped).on_stop_sync(sync_hook(log, "release"));
}

#[test]
fn the_sync_calls_run_the_sync_hooks_in_order_and_once() {
    let log = Log::default();
    let container = build(|services| program(services, &log));
    container.start_sync().and(container.start_sync()).unwrap();
    let scopes = [container.scope(), container.enter(Job).unwrap().scope().unwrap()];
    for scope in &scopes {
        scope.resolve::<Transaction>().unwrap();
    }

    scopes[0].close_sync().and(scopes[0].close_sync()).unwrap();
    assert_eq!(kind(scopes[0].resolve::<Transaction>()), Closed);
    container.shutdown_sync().and(container.shutdown_sync()).unwrap();
    assert_eq!(kind(container.resolve::<Pool>()), Closed);
    drop((scopes, container));
    assert_eq!(log.entries(), ["lock", "load", "release", "release", "save", "unlock"]);
}

#[test]
fn the_sync_calls_work_inside_an_executor() {
    on_every_executor(|| async {
        let log = Log::default();
        let container = build(|services| program(services, &log));
        container.start_sync().and(container.shutdown_sync()).unwrap();
        assert_eq!(log.entries(), ["lock", "load", "save", "unlock"]);
    });
}

#[test]
fn sync_hooks_take_their_turn_among_the_async_ones() {
    let log = Log::default();
    let container = build(|services| {
        program(services, &log);
        let top = services.add::<Holds<Arc<Repository>>>(Singleton);
        top.on_start(log.hook("serve"))
            .on_start_sync(sync_hook(&log, "announce"))
            .on_stop(log.hook("hang up"));
    });
    block_on(container.start()).and(block_on(container.shutdown())).unwrap();
    assert_eq!(log.entries(), ["lock", "load", "serve", "announce", "hang up", "save", "unlock"]);
}

#[test]
fn a_sync_hook_may_fail_and_a_failed_start_stops_what_has_started() {
    let log = Log::default();
    let container = build(|services| {
        program(services, &log);
        services
            .add::<Holds<Arc<Repository>>>(Singleton)
            .on_start_sync(|_: &Holds<_>| Err("no port"))
            .on_stop_sync(sync_hook(&log, "never started"));
        services.instance(0_u8).on_stop_sync(|_: &u8| Err(std::io::Error::other("disk full")));
    });
    let failure = error(container.start_sync());
    assert_eq!(failure.kind(), Hook);
    assert_mentions(failure, &["no port", "disk full"]);
    drop(container);
    assert_eq!(log.entries(), ["lock", "load", "save", "unlock"]);
}

#[test]
fn start_sync_changes_nothing_if_the_work_includes_something_async() {
    let additions: [fn(&mut Registry); 3] = [
        |services| _ = services.async_factory(Singleton, |_: Arc<Repository>| later(0_u8)),
        |services| _ = services.instance(0_u8).on_start(async |_| ()),
        |services| {
            services.async_factory(Transient, || later(0_u8));
            services.add::<Holds<Arc<u8>>>(Singleton);
        },
    ];
    for addition in additions {
        let (log, built) = (Log::default(), Counter::default());
        let container = build(|services| {
            services.factory(Singleton, built.factory());
            program(services, &log);
            addition(services);
        });
        let failure = error(container.start_sync());
        assert_eq!((failure.kind(), built.get(), log.entries().len()), (NeedsAsync, 0, 0));
        assert_mentions(failure, &["u8"]);
        block_on(container.start()).unwrap();
        assert_eq!(log.entries(), ["lock", "load"]);
        container.start_sync().unwrap();
    }
}

#[test]
fn start_sync_does_not_mind_async_work_that_it_would_not_do() {
    let container = build(|services| {
        services.async_factory(Singleton, || later(0_u8)).on_demand();
        services.async_factory(Transient, || later(0_u16));
        services.async_factory(Scoped, || later(0_u32)).on_stop(async |_| ());
        services.async_factory(Singleton, || later(0_u64));
        services.add::<Holds<(Lazy<u8>, Provider<u16>)>>(Singleton);
    });
    block_on(container.resolve_async::<u64>()).unwrap();
    container.start_sync().unwrap();
    container.scope().close_sync().unwrap();
    container.shutdown_sync().unwrap();
}

#[test]
fn close_sync_changes_nothing_if_the_scope_or_a_child_owes_an_async_hook() {
    for is_in_a_child in [false, true] {
        let log = Log::default();
        let scope = build(|services| {
            program(services, &log);
            client(services, Scoped, "").on_stop(log.hook("async"));
        })
        .scope();
        let child = scope.scope().unwrap();
        child.resolve::<Transaction>().unwrap();
        if is_in_a_child { &child } else { &scope }.resolve::<Client>().unwrap();

        let failure = error(scope.close_sync());
        assert_eq!((failure.kind(), log.entries().len()), (NeedsAsync, 0));
        assert_mentions(failure, &["Client"]);
        child.resolve::<Transaction>().and(scope.resolve::<Transaction>()).unwrap();
        block_on(scope.close()).unwrap();
        assert_eq!(log.entries().len(), 3);
    }
}

#[test]
fn close_sync_does_not_mind_a_success_hook_which_it_skips() {
    let log = Log::default();
    let scope = build(|all| _ = all.add::<Transaction>(Scoped).on_success(log.hook(""))).scope();
    scope.resolve::<Transaction>().unwrap();
    scope.close_sync().unwrap();
    assert_eq!((kind(block_on(scope.complete())), log.entries().len()), (Closed, 0));
}

#[test]
fn close_sync_does_not_block_on_an_async_construction_that_is_suspended() {
    with_timeout(|| {
        let scope = build(|services| {
            let never = std::future::pending::<std::io::Result<Pool>>;
            services.async_factory(Scoped, never).on_stop_sync(|_: &Pool| ());
        })
        .scope();
        let _building = suspend(scope.resolve_async::<Pool>());
        assert_eq!(kind(scope.close_sync()), NeedsAsync);
        scope.scope().unwrap();
    });
}

#[test]
fn shutdown_sync_changes_nothing_if_any_step_owes_an_async_hook() {
    let additions: [fn(&mut Registry); 3] = [
        |services| _ = client(services, Singleton, "").on_stopping(async |_| ()),
        |services| _ = client(services, Scoped, "").per::<Job>().on_stop(async |_| ()),
        |services| _ = client(services, Singleton, "").on_stop(async |_| ()),
    ];
    for addition in additions {
        let log = Log::default();
        let container = build(|services| {
            program(services, &log);
            addition(services);
        });
        container.start_sync().unwrap();
        container.enter_shared(Job).unwrap().resolve::<Client>().unwrap();
        assert_eq!(kind(container.shutdown_sync()), NeedsAsync);
        container.enter_shared(Job).unwrap().resolve::<Client>().unwrap();
        container.resolve::<Pool>().unwrap();
        assert_eq!(log.entries(), ["lock", "load"]);
        block_on(container.shutdown()).unwrap();
    }
}

#[test]
fn an_owed_sync_stop_hook_runs_on_drop_in_order_and_without_a_warning() {
    let log = Log::default();
    let container = build(|services| {
        program(services, &log);
        client(services, Scoped, "").per::<Job>().on_stop_sync(sync_hook(&log, "job"));
    });
    container.start_sync().unwrap();
    let scope = container.enter_shared(Job).unwrap().scope().unwrap();
    scope.call(|_: Arc<Transaction>, _: Arc<Client>| ()).unwrap();
    let lines = traces::of(|| drop((container, scope)));
    assert_eq!(log.entries(), ["lock", "load", "release", "job", "save", "unlock"]);
    assert!(!lines.iter().any(|line| line.contains("WARN")), "{lines:?}");
}

#[test]
fn a_drop_runs_the_sync_hooks_and_warns_of_the_async_ones_and_of_failures() {
    let log = Log::default();
    let container = build(|services| {
        services.instance(Pool).on_stop_sync(sync_hook(&log, "unlock"));
        services.instance(Transaction).on_stop(log.hook("async"));
        services.instance(0_u8).on_stop_sync(|_: &u8| Err("disk full"));
    });
    assert_mentions(traces::of(|| drop(container)).join("\n"), &["Transaction", "disk full"]);
    assert_eq!(log.entries(), ["unlock"]);
}

#[test]
fn a_sync_stop_hook_runs_while_a_panic_unwinds_even_if_another_one_panics() {
    let log = Log::default();
    let message = panic_message(|| {
        let container = build(|services| {
            program(services, &log);
            let top = services.add::<Holds<Arc<Repository>>>(Singleton);
            top.on_stop_sync(|_: &Holds<_>| -> () { panic!("in a hook") });
        });
        container.start_sync().unwrap();
        panic!("in main");
    });
    assert_eq!(message, "in main");
    assert_eq!(log.entries(), ["lock", "load", "save", "unlock"]);
}

#[test]
fn a_sync_stop_hook_that_runs_on_drop_can_hydrate_a_lazy_whose_target_is_built() {
    for lifetime in [Singleton, Scoped] {
        let log = Log::default();
        let seen = log.clone();
        let scope = build(|services| {
            client(services, lifetime, "used");
            SINGLE[1](services, lifetime)
                .on_stop_sync(move |it: &Consumer| it.clients().map(|names| seen.push(names[0])));
        })
        .scope();
        scope.call(|_: Arc<Client>, _: Arc<Consumer>| ()).unwrap();
        drop(scope);
        assert_eq!(log.entries(), ["used"], "{lifetime:?}");
    }
}
