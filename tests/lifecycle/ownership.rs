//! A scope belongs to its parent until its last hook has ended, whoever began to close it.

use std::sync::{Arc, Barrier, Mutex};
use std::thread;

use futures::FutureExt;
use futures::executor::block_on;
use futures::future::BoxFuture;
use tenon_di::prelude::*;
use tenon_di::{CurrentScope, Registration, Result};

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

/// Each way to open a scope that belongs to a tenant's.
const CHILDREN: [fn(&Scope) -> Result<Scope>; 5] = [
    |tenant| tenant.enter(Connection(1)),
    |tenant| tenant.enter_shared(Connection(1)),
    |tenant| tenant.scope(),
    |tenant| tenant.scope()?.scope(),
    |tenant| tenant.scope()?.fork(),
];

/// A tenant, which logs "tenant" when it stops, in a container that logs "pool". Plain scopes and
/// connections each have a `Transaction` with the hooks that `hooks` adds.
fn family(log: &Log, hooks: impl Fn(Registration<'_, Transaction>)) -> (Container, Scope) {
    let container = build(|services| {
        levels(services);
        services.instance(Pool).on_stop_sync(sync_hook(log, "pool"));
        services.factory(Scoped, || 0_u8).per::<Tenant>().on_stop_sync(sync_hook(log, "tenant"));
        hooks(services.add::<Transaction>(Scoped).keyed("plain"));
        hooks(services.add::<Transaction>(Scoped).per::<Connection>().keyed("level"));
    });
    let tenant = container.enter(Tenant("acme")).unwrap();
    tenant.resolve::<u8>().unwrap();
    (container, tenant)
}

fn begin(scope: Result<Scope>) -> Scope {
    let scope = scope.unwrap();
    scope.resolve_keyed::<Transaction>("plain").or_else(|_| scope.resolve_keyed("level")).unwrap();
    scope
}

#[test]
fn the_parent_finishes_a_close_that_was_dropped_with_its_handle() {
    type Ending = fn(Scope) -> BoxFuture<'static, Result<()>>;
    let endings: [Ending; 2] = [
        |scope| async move { scope.close().await }.boxed(),
        |scope| async move { scope.complete().await }.boxed(),
    ];
    with_timeout(move || {
        for (way, end) in (0..CHILDREN.len()).flat_map(|way| endings.map(|end| (way, end))) {
            for shuts_down in [true, false] {
                let (log, flushed) = (Log::default(), Signal::new());
                let (container, tenant) = family(&log, |it| {
                    it.on_stop(hook_after(&flushed, &log, "child")).on_stop(log.hook("child"));
                });
                drop(suspend(end(begin(CHILDREN[way](&tenant)))));
                flushed.fire();
                if !shuts_down {
                    block_on(tenant.close()).unwrap();
                }
                block_on(container.shutdown()).unwrap();
                assert_eq!(log.entries(), ["child", "child", "tenant", "pool"], "way {way}");
            }
        }
    });
}

#[test]
fn shutdown_finishes_a_dropped_close_of_a_tenant_or_a_fork_and_reports_its_failures() {
    let opens: [fn(&Container) -> Result<Scope>; 3] = [
        |container| container.enter(Tenant("acme")),
        |container| container.enter_shared(Tenant("acme")),
        |container| container.scope().fork(),
    ];
    with_timeout(move || {
        for open in opens {
            let (log, flushed) = (Log::default(), Signal::new());
            let container = build(|services| {
                levels(services);
                services.instance(Pool).on_stop(log.hook("pool"));
                let hooks = |it: Registration<'_, Transaction>| {
                    it.on_stop(async |_| Err("before"))
                        .on_stop(hook_after(&flushed, &log, "flush"))
                        .on_stop(async |_| Err("after"));
                };
                hooks(services.add::<Transaction>(Scoped).keyed("plain"));
                hooks(services.add::<Transaction>(Scoped).per::<Tenant>().keyed("level"));
            });
            let scope = begin(open(&container));
            drop(suspend(async move { scope.close().await }));
            flushed.fire();
            assert_mentions(error(block_on(container.shutdown())), &["before", "after"]);
            assert_eq!(log.entries(), ["flush", "pool"]);
        }
    });
}

#[test]
fn a_scope_whose_close_was_dropped_stops_before_a_parent_that_has_lost_its_handles_too() {
    with_timeout(|| {
        for open in CHILDREN {
            let (log, flushed) = (Log::default(), Signal::new());
            let (container, tenant) =
                family(&log, |it| _ = it.on_stop(hook_after(&flushed, &log, "child")));
            let child = begin(open(&tenant));
            drop(suspend(async move { tenant.close().await }));
            drop(child);
            flushed.fire();
            block_on(container.shutdown()).unwrap();
            assert_eq!(log.entries(), ["child", "tenant", "pool"]);
        }
    });
}

#[test]
fn shutdown_finishes_the_stop_hooks_of_a_run_that_was_dropped_after_its_commit() {
    with_timeout(|| {
        let (log, flushed) = (Log::default(), Signal::new());
        let container = build(|services| {
            services.instance(Pool).on_stop(log.hook("pool"));
            services
                .add::<Transaction>(Scoped)
                .on_success(log.hook("commit"))
                .on_stop(hook_after(&flushed, &log, "release"));
        });
        drop(suspend(container.run(async |scope| scope.resolve::<Transaction>())));
        flushed.fire();
        block_on(container.shutdown()).unwrap();
        assert_eq!(log.entries(), ["commit", "release", "pool"]);
    });
}

/// A sync hook that meets another thread at `begun`, and takes a while to log "rollback".
fn slow_rollback<T>(begun: &Arc<Barrier>, log: &Log) -> impl Fn(&T) + use<T> {
    let (begun, log) = (Arc::clone(begun), log.clone());
    move |_| {
        begun.wait();
        linger();
        log.push("rollback");
    }
}

#[test]
fn shutdown_waits_for_the_sync_rollback_of_a_run_that_was_aborted() {
    with_timeout(|| {
        let (log, begun, working) = (Log::default(), Arc::new(Barrier::new(2)), Signal::new());
        let container = build(|services| {
            services.instance(Pool).on_stop(log.hook("pool"));
            services.add::<Transaction>(Scoped).on_stop_sync(slow_rollback(&begun, &log));
        });
        let work = {
            let (container, working) = (container.clone(), working.clone());
            async move {
                let work = async |scope: Scope| {
                    scope.resolve::<Transaction>()?;
                    working.fire();
                    std::future::pending::<Result<()>>().await
                };
                container.run(work).await
            }
        };
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let task = runtime.spawn(work);
        block_on(working.wait());
        task.abort();
        begun.wait();
        block_on(container.shutdown()).unwrap();
        assert_eq!(log.entries(), ["rollback", "pool"]);
    });
}

/// The ways in which a thread comes to run the sync hooks of a scope.
const SYNC_ENDINGS: [fn(Scope); 3] = [
    |scope| scope.close_sync().unwrap(),
    |scope| block_on(scope.close()).unwrap(),
    // A shared scope outlives its handles, so this one closes it.
    |scope| {
        if scope.get::<Connection>().is_ok() { scope.close_sync().unwrap() } else { drop(scope) }
    },
];

#[test]
fn a_parent_waits_for_the_sync_hooks_that_another_thread_runs_in_a_child() {
    let parents: [fn(&Container, &Scope) -> Result<()>; 4] = [
        |_, tenant| tenant.close_sync(),
        |_, tenant| block_on(tenant.close()),
        |container, _| container.shutdown_sync(),
        |container, _| block_on(container.shutdown()),
    ];
    with_timeout(move || {
        for (open, end) in CHILDREN.iter().flat_map(|open| SYNC_ENDINGS.map(|end| (open, end))) {
            race(parents.len(), |way| {
                let (log, begun) = (Log::default(), Arc::new(Barrier::new(2)));
                let (container, tenant) =
                    family(&log, |it| _ = it.on_stop_sync(slow_rollback(&begun, &log)));
                let child = begin(open(&tenant));
                let ending = thread::spawn(move || end(child));
                begun.wait();
                parents[way](&container, &tenant).unwrap();
                assert_eq!(log.entries()[..2], ["rollback", "tenant"]);
                ending.join().unwrap();
            });
        }
    });
}

#[test]
fn the_sync_calls_wait_for_another_thread_that_runs_only_sync_hooks() {
    with_timeout(|| {
        for lifetime in [Scoped, Singleton] {
            for is_other_sync in [true, false] {
                let (log, begun) = (Log::default(), Arc::new(Barrier::new(2)));
                let container = build(|services| {
                    services.add::<Transaction>(lifetime).on_stop_sync(slow_rollback(&begun, &log));
                });
                let scope = container.scope();
                scope.resolve::<Transaction>().unwrap();
                let stop = |is_sync| match (lifetime, is_sync) {
                    (Scoped, true) => scope.close_sync(),
                    (Scoped, false) => block_on(scope.close()),
                    (_, true) => container.shutdown_sync(),
                    (_, false) => block_on(container.shutdown()),
                };
                thread::scope(|threads| {
                    threads.spawn(|| stop(is_other_sync).unwrap());
                    begun.wait();
                    stop(true).unwrap();
                    assert_eq!(log.entries(), ["rollback"]);
                });
            }
        }
    });
}

#[test]
fn current_scope_does_not_revive_a_shared_scope_whose_parent_is_being_dropped() {
    type Session = Holds<CurrentScope>;

    let log = Log::default();
    let sessions = Arc::new(Mutex::new(Vec::<CurrentScope>::new()));
    let revived = Arc::new(Mutex::new(Vec::new()));
    let container = build(|services| {
        levels(services);
        services.add::<Pool>(Scoped).per::<Tenant>().on_stop_sync(sync_hook(&log, "tenant"));
        let (sessions, revived, log) = (Arc::clone(&sessions), Arc::clone(&revived), log.clone());
        services.add::<Session>(Scoped).per::<Connection>().on_stop_sync(move |_| {
            let scopes = sessions.lock().unwrap().clone();
            let scopes: Vec<_> = scopes.iter().flat_map(CurrentScope::get).collect();
            revived.lock().unwrap().extend(scopes);
            log.push("connection");
        });
    });
    let tenant = container.enter(Tenant("acme")).unwrap();
    tenant.resolve::<Pool>().unwrap();
    for id in 0..3 {
        let session = tenant.enter_shared(Connection(id)).unwrap().resolve::<Session>().unwrap();
        sessions.lock().unwrap().push(session.0.clone());
    }
    drop(tenant);
    let revived = std::mem::take(&mut *revived.lock().unwrap());
    drop(revived);
    assert_eq!(log.entries(), ["connection", "connection", "connection", "tenant"]);
}
