//! The steps of `shutdown()`. The wait for open requests is tested with the web layers.

use std::sync::Arc;

use ErrorKind::Closed;
use futures::FutureExt;
use futures::executor::block_on;
use futures::future::join;
use tenon_di::Error;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

type Worker = Holds<(Arc<Pool>, Scopes)>;

fn application(log: &Log) -> Container {
    build(|services| {
        levels(services);
        services
            .add::<Worker>(Singleton)
            .on_stopping(log.hook("drain"))
            .on_stop(log.hook("worker"));
        services.add::<Pool>(Singleton).on_stopping(log.hook("flush")).on_stop(log.hook("pool"));
        transaction(services, log);
    })
}

#[test]
fn shutdown_runs_the_stopping_hooks_then_closes_its_scopes_then_stops_the_singletons() {
    let scopes: [fn(&Container) -> Scope; 5] = [
        |container| container.enter(Job).unwrap().scope().unwrap(),
        |container| container.enter_shared(Job).unwrap().scope().unwrap(),
        |container| Scopes::from(container).enter(Job).unwrap().scope().unwrap(),
        |container| container.scope().fork().unwrap(),
        |container| container.scope().scope().unwrap().fork().unwrap().scope().unwrap(),
    ];
    for open in scopes {
        let log = Log::default();
        let container = application(&log);
        block_on(container.start()).unwrap();
        let scope = open(&container);
        scope.resolve::<Transaction>().unwrap();
        block_on(container.shutdown()).unwrap();
        assert_eq!(log.entries(), ["begin", "drain", "flush", "release", "worker", "pool"]);
    }
}

#[test]
fn shutdown_leaves_a_scope_from_scope_or_open_and_its_children_to_their_opener() {
    let log = Log::default();
    let container = application(&log);
    let roots = [container.scope(), Scopes::from(&container).open().unwrap()];
    let child = roots[0].scope().unwrap();
    for scope in [&child, &roots[1]] {
        scope.resolve::<Transaction>().unwrap();
    }
    block_on(container.shutdown()).unwrap();
    assert_eq!(log.entries(), ["begin"; 2]);
    for root in roots {
        block_on(root.close()).unwrap();
    }
    assert_eq!(log.entries()[2..], ["release"; 2]);
}

#[test]
fn a_stopping_hook_can_still_resolve_open_scopes_and_commit() {
    let log = Log::default();
    let container = build(|services| {
        levels(services);
        transaction(services, &log);
        services.async_factory(Singleton, || later(Pool)).on_stop(log.hook("pool"));
        services.add::<Holds<Scopes>>(Singleton).on_stopping(async |worker| {
            worker.0.open()?.resolve_async::<Pool>().await?;
            let tenant = worker.0.enter_shared(Tenant("acme"))?;
            tenant.run(async |job| job.resolve::<Transaction>().map(drop)).await
        });
    });
    container.resolve::<Holds<Scopes>>().unwrap();
    block_on(container.shutdown()).unwrap();
    assert_eq!(log.entries(), ["begin", "commit", "release", "pool"]);
}

#[test]
fn a_singleton_that_a_stopping_hook_builds_gets_its_own_stopping_hook() {
    let log = Log::default();
    let container = build(|services| {
        services.add::<Pool>(Singleton).on_stopping(log.hook("flush")).on_stop(log.hook("pool"));
        services
            .add::<Holds<Lazy<Pool>>>(Singleton)
            .on_stopping(async |worker| Lazy::get(&worker.0).map(drop));
    });
    container.resolve::<Holds<Lazy<Pool>>>().unwrap();
    block_on(container.shutdown()).unwrap();
    assert_eq!(log.entries(), ["flush", "pool"]);
}

#[test]
fn a_stopping_hook_runs_only_for_what_was_built_and_started() {
    let log = Log::default();
    let container = build(|services| {
        services.add::<Pool>(Singleton).on_stopping(log.hook("never built"));
        services.instance(0_u8).on_start(async |_| ()).on_stopping(log.hook("never started"));
        services.instance(0_u16).on_stopping(log.hook("ready"));
    });
    block_on(container.shutdown()).unwrap();
    assert_eq!(log.entries(), ["ready"]);
}

#[test]
fn direct_calls_and_new_scopes_are_closed_only_after_the_stopping_hooks() {
    with_timeout(|| {
        let (log, drained, released) = (Log::default(), Signal::new(), Signal::new());
        let container = build(|services| {
            levels(services);
            services.instance(Pool).on_stopping(hook_after(&drained, &log, "drain"));
            services.add::<Transaction>(Scoped).on_stop(hook_after(&released, &log, "release"));
            client(services, Scoped, "");
        });
        let (scopes, open) = (Scopes::from(&container), container.scope());
        let attempts = || {
            let run = async |_| Ok::<_, Error>(());
            [
                container.resolve::<Pool>().err(),
                container.get::<Pool>().err(),
                container.resolve_all::<Pool>().err(),
                container.call(|_: Arc<Pool>| ()).err(),
                container.scope().resolve::<Pool>().err(),
                container.enter(Job).err(),
                container.enter_shared(Job).err(),
                block_on(container.run(run)).err(),
                scopes.open().err(),
                scopes.enter(Job).err(),
                open.scope().err(),
                open.fork().err(),
            ]
            .map(|failure| failure.map(|failure| failure.kind()))
        };
        let owned = open.fork().unwrap();
        owned.resolve::<Transaction>().unwrap();

        let stopping = suspend(container.shutdown());
        assert_eq!(attempts(), [None; 12]);
        drained.fire();
        let stopping = suspend(stopping);
        assert_eq!(attempts(), [Some(Closed); 12]);
        open.call(|_: Arc<Client>, _: Arc<Pool>| ()).unwrap();
        open.resolve::<Pool>().unwrap();
        released.fire();
        block_on(stopping).unwrap();
        assert_eq!(kind(open.resolve::<Pool>()), Closed);
    });
}

#[test]
fn the_hooks_of_the_last_scopes_can_build_and_use_singletons() {
    let log = Log::default();
    let container = build(|services| {
        services.async_factory(Singleton, || later(Pool)).on_stop(log.hook("pool"));
        services
            .add::<Holds<Lazy<Pool>>>(Scoped)
            .on_stop(async |audit| Lazy::get_async(&audit.0).await.map(drop));
    });
    let scope = container.scope().fork().unwrap();
    scope.resolve::<Holds<Lazy<Pool>>>().unwrap();
    block_on(container.shutdown()).unwrap();
    assert_eq!(log.entries(), ["pool"]);
}

#[test]
fn shutdown_carries_on_past_failures_in_every_step_and_lists_them_all() {
    let container = build(|services| {
        services.instance(Pool).on_stopping(async |_| Err("first")).on_stop(async |_| Err("third"));
        services.add::<Transaction>(Scoped).on_stop(async |_| Err("second"));
    });
    let scope = container.scope().fork().unwrap();
    scope.resolve::<Transaction>().unwrap();
    let failure = error(block_on(container.shutdown()));
    assert_eq!(failure.problems().len(), 3);
    for (problem, text) in failure.problems().iter().zip(["first", "second", "third"]) {
        assert_mentions(problem, &[text]);
    }
    assert_mentions(&failure.problems()[0], &["on_stopping"]);
}

#[test]
fn a_panic_in_a_stopping_hook_reaches_the_caller_after_all_other_hooks() {
    let log = Log::default();
    let container = build(|services| {
        let pool = services.instance(Pool).on_stop(log.hook("pool"));
        pool.on_stopping(async |_| -> () { panic!("while draining") });
    });
    assert_eq!(panic_message(|| block_on(container.shutdown())), "while draining");
    assert_eq!(log.entries(), ["pool"]);
}

#[test]
fn a_cancelled_or_concurrent_shutdown_runs_each_hook_once_and_in_order() {
    with_timeout(|| {
        for (polls, is_cancelled) in (0..8).flat_map(|polls| [(polls, true), (polls, false)]) {
            let log = Log::default();
            let container = application(&log);
            block_on(container.start()).unwrap();
            let scope = container.scope().fork().unwrap();
            scope.resolve::<Transaction>().unwrap();

            let mut first = container.shutdown().boxed();
            if (0..polls).any(|_| (&mut first).now_or_never().is_some()) || is_cancelled {
                first = async { Ok(()) }.boxed();
            }
            let (second, first) = block_on(join(container.shutdown(), first));
            first.and(second).unwrap();
            assert_eq!(log.entries(), ["begin", "drain", "flush", "release", "worker", "pool"]);
        }
    });
}

#[test]
fn a_failure_in_an_early_step_survives_a_cancelled_shutdown() {
    let container = build(|services| {
        services.instance(Pool).on_stopping(async |_| Err("first")).on_stop(|_| yield_now());
        services.add::<Transaction>(Scoped).on_stop(async |_| Err("second"));
    });
    let scope = container.scope().fork().unwrap();
    scope.resolve::<Transaction>().unwrap();
    assert!(container.shutdown().now_or_never().is_none());
    assert_mentions(error(block_on(container.shutdown())), &["first", "second"]);
}

#[test]
fn a_stopping_hook_that_shuts_its_own_container_down_does_not_hang() {
    with_timeout(|| {
        let slot = Arc::new(std::sync::Mutex::new(None::<Container>));
        let taken = Arc::clone(&slot);
        let container = build(|services| {
            services.instance(Pool).on_stopping(move |_| {
                let container = taken.lock().unwrap().take().unwrap();
                async move { assert_eq!(kind(container.shutdown().await), ErrorKind::Cycle) }
            });
        });
        *slot.lock().unwrap() = Some(container.clone());
        block_on(container.shutdown()).unwrap();
    });
}

#[test]
fn a_failed_start_drains_what_has_started() {
    let log = Log::default();
    let container = build(|services| {
        services.add::<Pool>(Singleton).on_start(log.hook("start")).on_stopping(log.hook("drain"));
        services.add::<Holds<Arc<Pool>>>(Singleton).on_start(async |_| Err("no port"));
    });
    assert_mentions(error(block_on(container.start())), &["no port"]);
    assert_eq!(log.entries(), ["start", "drain"]);
}
