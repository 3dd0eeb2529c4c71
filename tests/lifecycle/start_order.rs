//! Which singletons `start()` builds, and where those that open scopes take their turn.

use std::sync::Arc;

use ErrorKind::NoEffect;
use futures::executor::block_on;
use tenon_di::Registration;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

fn logged<T: Send + Sync + 'static>(it: Registration<'_, T>, log: &Log, name: &'static str) {
    it.on_start(log.hook(name)).on_stop(log.hook(name));
}

/// The order of the start hooks, after checking that the stop hooks ran in reverse.
#[track_caller]
fn start_order(container: &Container, log: &Log) -> Vec<String> {
    let before = log.entries().len();
    block_on(container.start()).unwrap();
    let started = log.entries().split_off(before);
    block_on(container.shutdown()).unwrap();
    let stopped = log.entries().split_off(before + started.len());
    assert!(started.iter().eq(stopped.iter().rev()), "{started:?}, and then {stopped:?}");
    started
}

#[test]
fn a_holder_of_scopes_runs_inside_the_singletons_that_scoped_services_reach() {
    let holders: [fn(&mut Registry, &Log); 3] = [
        |services, log| logged(services.add::<Holds<Scopes>>(Singleton), log, "worker"),
        |services, log| {
            services.add::<Holds<Scopes>>(Transient);
            logged(services.add::<Holds<Lazy<Holds<Scopes>>>>(Singleton), log, "worker");
        },
        |services, log| {
            logged(services.add::<Holds<Factory<Holds<Scopes>>>>(Singleton), log, "worker");
        },
    ];
    for (holder, shape) in holders.into_iter().flat_map(|it| [0, 1].map(|n| (it, SINGLE[n]))) {
        let log = Log::default();
        for container in in_every_order(&[
            &|services| holder(services, &log),
            &|services| logged(client(services, Singleton, ""), &log, "pool"),
            &|services| _ = shape(services, Scoped),
        ]) {
            assert_eq!(start_order(&container, &log), ["pool", "worker"]);
        }
    }
}

#[test]
fn a_singleton_that_depends_on_a_holder_of_scopes_still_starts_after_it() {
    type Worker = Holds<Scopes>;
    type Queue = Holds<Arc<Worker>>;

    let log = Log::default();
    for container in in_every_order(&[
        &|services| logged(services.add::<Worker>(Singleton), &log, "worker"),
        &|services| logged(services.add::<Queue>(Singleton), &log, "queue"),
        &|services| logged(services.add::<Pool>(Singleton), &log, "pool"),
        &|services| _ = services.add::<Holds<(Arc<Pool>, Arc<Queue>)>>(Scoped),
    ]) {
        assert_eq!(start_order(&container, &log), ["pool", "worker", "queue"]);
    }
}

#[test]
fn a_holder_of_scopes_does_not_start_after_a_failure_that_its_jobs_would_meet() {
    let log = Log::default();
    for container in in_every_order(&[
        &|services| logged(services.add::<Holds<Scopes>>(Singleton), &log, "direct"),
        &|services| {
            services.add::<Holds<(Scopes,)>>(Transient);
            logged(services.add::<Holds<Arc<Holds<(Scopes,)>>>>(Singleton), &log, "in a part");
        },
        &|services| _ = services.add::<Pool>(Singleton).on_start(async |_| Err("refused")),
    ]) {
        assert_mentions(error(block_on(container.start())), &["refused"]);
        assert_eq!(log.entries(), [""; 0]);
    }
}

#[test]
fn holders_of_scopes_keep_their_order_among_themselves() {
    for names in orders(&["a", "b", "c"]) {
        let log = Log::default();
        let container = build(|services| {
            for name in &names {
                logged(services.add::<Holds<Scopes>>(Singleton), &log, name);
            }
            services.add::<Holds<Vec<Arc<Holds<Scopes>>>>>(Scoped);
        });
        assert_eq!(start_order(&container, &log), names);
    }
}

#[test]
fn a_holder_of_scopes_stops_before_a_generic_singleton_that_was_closed_later() {
    struct Cache;
    impl GenericService for Cache {
        fn register(services: &mut Registry) {
            services
                .factory(Singleton, |log: Arc<Log>| log)
                .private()
                .on_stop(async |log| log.push("cache"));
            services.factory(Singleton, |_: Arc<Arc<Log>>| Self);
        }
    }
    let log = Log::default();
    let container = build(|services| {
        services.instance(log.clone());
        services.add::<Holds<Scopes>>(Singleton).on_stop(log.hook("worker"));
    });
    block_on(container.start()).unwrap();
    container.scope().resolve_generic::<Cache>().unwrap();
    block_on(container.shutdown()).unwrap();
    assert_eq!(log.entries(), ["worker", "cache"]);
}

fn on_demand<'a>(services: &'a mut Registry, log: &Log) -> Registration<'a, Client> {
    let built = log.clone();
    let connect = move || {
        built.push("built");
        Client("s3")
    };
    services.factory(Singleton, connect).on_demand().on_stop(log.hook("stopped"))
}

#[test]
fn start_leaves_an_on_demand_singleton_to_its_first_use() {
    for is_used in [false, true] {
        let log = Log::default();
        let container = build(|services| _ = on_demand(services, &log));
        block_on(container.start()).unwrap();
        assert_eq!(log.entries(), [""; 0]);
        if is_used {
            container.resolve::<Client>().unwrap();
        }
        block_on(container.shutdown()).unwrap();
        assert_eq!(log.entries(), if is_used { &["built", "stopped"][..] } else { &[] });
    }
}

#[test]
fn start_builds_an_on_demand_singleton_only_for_an_eager_need_of_something_that_it_builds() {
    let built = |consumer: Step<'_>| {
        let log = Log::default();
        let container = build(|services| {
            on_demand(services, &log);
            consumer(services);
        });
        block_on(container.start()).unwrap();
        log.entries().len()
    };
    let as_singletons: Vec<_> =
        unkeyed_shapes().map(|shape| built(&|services| _ = shape(services, Singleton))).collect();
    assert_eq!(as_singletons, [1, 0, 0, 0, 1, 0, 0, 1, 0, 0]);
    assert_eq!(built(&|services| _ = SINGLE[0](services, Scoped)), 0);
    assert_eq!(built(&|services| _ = SINGLE[0](services, Transient)), 0);
    assert_eq!(built(&|services| _ = SINGLE[0](services, Singleton).on_demand()), 0);
    let through_a_transient = |services: &mut Registry| {
        SINGLE[0](services, Transient);
        services.add::<Holds<Arc<Consumer>>>(Singleton);
    };
    assert_eq!(built(&through_a_transient), 1);
}

#[test]
fn a_decorator_does_not_make_start_build_an_on_demand_singleton() {
    let log = Log::default();
    let container = build(|services| {
        on_demand(services, &log).keyed("s3");
        services.decorate_with(|inner: Arc<Client>| inner);
    });
    block_on(container.start()).unwrap();
    assert_eq!(log.entries(), [""; 0]);
}

#[test]
fn an_on_demand_singleton_is_checked_and_its_dependencies_are_started() {
    let needs_a_pool = |services: &mut Registry| {
        services.async_factory(Singleton, |_: Arc<Pool>| later(Client("s3"))).on_demand();
    };
    assert_eq!(problems(needs_a_pool), [ErrorKind::Missing]);

    let log = Log::default();
    let container = build(|services| {
        needs_a_pool(services);
        services.add::<Pool>(Singleton).on_start(log.hook("pool"));
    });
    block_on(container.start()).unwrap();
    assert_eq!(log.entries(), ["pool"]);
    assert_eq!(kind(container.resolve::<Client>()), ErrorKind::NeedsAsync);
    block_on(container.resolve_async::<Client>()).unwrap();
}

#[test]
fn a_hook_or_an_on_demand_that_could_never_act_is_refused() {
    type Modifier = fn(Registration<'_, Pool>);
    let allowed: [(Modifier, &[Lifetime]); 8] = [
        (|it| _ = it.on_success(async |_| ()), &[Scoped]),
        (|it| _ = it.on_stopping(async |_| ()), &[Singleton]),
        (|it| _ = it.on_start_sync(|_: &Pool| ()), &[Singleton]),
        (|it| _ = it.on_stop_sync(|_: &Pool| ()), &[Singleton, Scoped]),
        (|it| _ = it.on_demand(), &[Singleton]),
        (|it| _ = it.on_demand().on_start(async |_| ()), &[]),
        (|it| _ = it.on_start(async |_| ()).on_demand(), &[]),
        (|it| _ = it.on_demand().on_start_sync(|_: &Pool| ()), &[]),
    ];
    for (number, (modify, lifetimes)) in allowed.into_iter().enumerate() {
        for lifetime in LIFETIMES {
            let mut found = problems(|services| modify(services.add::<Pool>(lifetime)));
            found.dedup();
            let expected = if lifetimes.contains(&lifetime) { &[][..] } else { &[NoEffect] };
            assert_eq!(found, expected, "modifier {number} on {lifetime:?}");
        }
    }
}
