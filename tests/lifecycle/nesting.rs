//! Who owns a scope: what closes it, and what keeps it alive.

use std::sync::{Arc, Mutex};

use ErrorKind::{Closed, ScopeRequired, TooDeep};
use futures::FutureExt;
use futures::executor::block_on;
use futures::future::pending;
use tenon_di::prelude::*;
use tenon_di::{CurrentScope, Error};

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

/// Every way to open a plain scope that belongs to a tenant's scope, directly or not.
const CHILDREN: [fn(&Scope) -> Scope; 5] = [
    |tenant| tenant.scope().unwrap(),
    |tenant| tenant.fork().unwrap(),
    |tenant| tenant.scope().unwrap().fork().unwrap(),
    |tenant| tenant.enter(Connection(1)).unwrap().scope().unwrap(),
    |tenant| tenant.enter_shared(Connection(1)).unwrap().scope().unwrap(),
];

fn container(log: &Log) -> Container {
    build(|services| {
        levels(services);
        transaction(services, log);
        services.add::<Pool>(Scoped).per::<Tenant>().on_stop(log.hook("tenant"));
        client(services, Scoped, "").per::<Connection>().on_stop(log.hook("connection"));
    })
}

#[test]
fn a_scope_inside_another_has_its_own_scoped_services() {
    let outer = container(&Log::default()).scope();
    let own = outer.resolve::<Transaction>().unwrap();
    for inner in [outer.scope().unwrap(), outer.fork().unwrap()] {
        assert!(!Arc::ptr_eq(&own, &inner.resolve().unwrap()));
        block_on(inner.close()).unwrap();
    }
    assert!(Arc::ptr_eq(&own, &outer.resolve().unwrap()));
}

#[test]
fn ending_a_parent_closes_its_children_first_without_completing_them() {
    for (open, completes) in CHILDREN.into_iter().flat_map(|open| [(open, false), (open, true)]) {
        let log = Log::default();
        let tenant = container(&log).enter(Tenant("acme")).unwrap();
        let child = open(&tenant);
        child.call(|_: Arc<Transaction>, _: Arc<Pool>| ()).unwrap();
        if completes { block_on(tenant.complete()) } else { block_on(tenant.close()) }.unwrap();

        assert_eq!(log.entries(), ["begin", "release", "tenant"]);
        assert_eq!([kind(child.resolve::<Transaction>()), kind(child.get::<Pool>())], [Closed; 2]);
        assert_eq!(kind(block_on(child.complete())), Closed);
        block_on(child.close()).unwrap();
        assert_eq!(log.entries().len(), 3);
    }
}

#[test]
fn closing_goes_innermost_first_whatever_was_built_first() {
    let log = Log::default();
    let tenant = container(&log).enter(Tenant("acme")).unwrap();
    let request = tenant.enter(Connection(1)).unwrap().scope().unwrap();
    request.call(|_: Arc<Transaction>, _: Arc<Client>, _: Arc<Pool>| ()).unwrap();
    block_on(tenant.close()).unwrap();
    assert_eq!(log.entries(), ["begin", "release", "connection", "tenant"]);
}

#[test]
fn a_childs_hook_can_use_its_parents_services_while_the_parent_closes() {
    for is_built in [true, false] {
        let log = Log::default();
        let seen = log.clone();
        let container = build(|services| {
            levels(services);
            client(services, Scoped, "used").per::<Tenant>().on_stop(log.hook("stopped"));
            SINGLE[1](services, Scoped).on_stop_sync(move |consumer: &Consumer| {
                consumer.clients().into_iter().for_each(|names| seen.push(names[0]));
            });
        });
        let tenant = container.enter(Tenant("acme")).unwrap();
        let request = tenant.scope().unwrap();
        request.resolve::<Consumer>().unwrap();
        if is_built {
            tenant.resolve::<Client>().unwrap();
        }
        block_on(tenant.close()).unwrap();
        // A service that was not built may be refused, but never built and left running.
        let entries = log.entries();
        assert!(entries == ["used", "stopped"] || (entries.is_empty() && !is_built), "{entries:?}");
    }
}

#[test]
fn a_parent_reports_its_childrens_failures_and_carries_on() {
    let log = Log::default();
    let parent = build(|services| {
        services.add::<Pool>(Scoped).on_stop(async |_| Err("broken pipe"));
        services.add::<Transaction>(Scoped).on_stop(log.hook("parent"));
    })
    .scope();
    parent.resolve::<Transaction>().unwrap();
    let children = [(); 2].map(|()| parent.scope().unwrap());
    for child in &children {
        child.resolve::<Pool>().unwrap();
    }
    assert_eq!(error(block_on(parent.close())).problems().len(), 2);
    assert_eq!(log.entries(), ["parent"]);
}

#[test]
fn a_panic_in_a_childs_hook_reaches_the_caller_after_the_parents_hooks() {
    let log = Log::default();
    let parent = build(|services| {
        services.add::<Pool>(Scoped).on_stop_sync(|_: &Pool| -> () { panic!("in a child") });
        services.add::<Transaction>(Scoped).on_stop(log.hook("parent"));
    })
    .scope();
    parent.resolve::<Transaction>().unwrap();
    let child = parent.scope().unwrap();
    child.resolve::<Pool>().unwrap();
    assert_eq!(panic_message(|| block_on(parent.close())), "in a child");
    assert_eq!(log.entries(), ["parent"]);
}

#[test]
fn a_cancelled_close_of_a_parent_is_finished_by_the_next() {
    with_timeout(|| {
        for polls in 0..6 {
            let log = Log::default();
            let tenant = container(&log).enter(Tenant("acme")).unwrap();
            let request = tenant.enter_shared(Connection(1)).unwrap().scope().unwrap();
            request.call(|_: Arc<Transaction>, _: Arc<Client>, _: Arc<Pool>| ()).unwrap();
            let mut first = tenant.close().boxed();
            _ = (0..polls).any(|_| (&mut first).now_or_never().is_some());
            drop(first);
            block_on(tenant.close()).unwrap();
            assert_eq!(log.entries(), ["begin", "release", "connection", "tenant"], "{polls}");
        }
    });
}

#[test]
fn a_childs_hook_that_closes_its_parent_does_not_hang() {
    with_timeout(|| {
        let slot = Arc::new(Mutex::new(None::<Scope>));
        let taken = Arc::clone(&slot);
        let parent = build(|services| {
            services.add::<Pool>(Scoped).on_stop(move |_| {
                let parent = taken.lock().unwrap().take().unwrap();
                async move { parent.close().await }
            });
        })
        .scope();
        *slot.lock().unwrap() = Some(parent.clone());
        let child = parent.scope().unwrap();
        child.resolve::<Pool>().unwrap();
        assert_eq!(kind(block_on(child.close())), ErrorKind::Hook);
        block_on(parent.close()).unwrap();
    });
}

#[test]
fn a_child_that_has_built_nothing_with_hooks_closes_with_its_parent_too() {
    for open in CHILDREN {
        let log = Log::default();
        let container = build(|services| {
            levels(services);
            transaction(services, &log);
            services.add::<Pool>(Scoped);
        });
        let tenant = container.enter(Tenant("acme")).unwrap();
        let child = open(&tenant);
        child.resolve::<Pool>().unwrap();
        let (pool, transaction) =
            child.call(|pool: Provider<Pool>, it: Provider<Transaction>| (pool, it)).unwrap();
        tenant.close_sync().unwrap();

        let kinds = [kind(child.resolve::<Pool>()), kind(pool.get()), kind(transaction.get())];
        assert_eq!(kinds, [Closed; 3]);
        assert!(log.entries().is_empty());
    }
}

#[test]
fn no_scope_opens_inside_one_that_has_closed() {
    let tenant = build(levels).enter(Tenant("acme")).unwrap();
    let request = tenant.scope().unwrap();
    block_on(tenant.close()).unwrap();
    for scope in [tenant, request] {
        let kinds = [
            kind(scope.scope()),
            kind(scope.fork()),
            kind(scope.enter(Connection(1))),
            kind(scope.enter_shared(Connection(1))),
            kind(block_on(scope.run(async |_| Ok::<_, Error>(())))),
        ];
        assert_eq!(kinds, [Closed; 5]);
    }
}

#[test]
fn a_scope_that_opens_while_its_parent_closes_is_refused_or_closed_with_it() {
    with_timeout(|| {
        for open in CHILDREN.iter().take(2).cycle().take(200) {
            let log = Log::default();
            let tenant = container(&log).enter(Tenant("acme")).unwrap();
            let early = open(&tenant);
            let children = race(2, |thread| {
                if thread == 0 {
                    block_on(tenant.close()).unwrap();
                    return None;
                }
                early.fork().ok().inspect(|child| _ = child.resolve::<Transaction>())
            });
            children.iter().flatten().for_each(|it| assert_eq!(kind(it.get::<Tenant>()), Closed));
            assert!(log.entries().is_empty() || log.entries() == ["begin", "release"]);
        }
    });
}

#[test]
fn a_fork_outlives_its_origin_and_belongs_to_the_nearest_level() {
    let log = Log::default();
    let tenant = container(&log).enter(Tenant("acme")).unwrap();
    let connection = tenant.enter(Connection(7)).unwrap();
    let request = connection.scope().unwrap();
    let fork = request.scope().unwrap().fork().unwrap();
    block_on(request.close()).unwrap();
    fork.resolve::<Transaction>().unwrap();
    assert_eq!(fork.get::<Connection>().unwrap().0, 7);

    block_on(connection.close()).unwrap();
    assert_eq!(log.entries(), ["begin", "release"]);
}

#[test]
fn a_fork_does_not_keep_its_origin_alive() {
    let request = container(&Log::default()).scope();
    let transaction = Arc::downgrade(&request.resolve::<Transaction>().unwrap());
    let _fork = request.fork().unwrap();
    drop(request);
    assert!(transaction.upgrade().is_none());
}

#[test]
fn a_childs_handle_keeps_its_ancestors_alive_and_open() {
    for open in CHILDREN {
        let tenant = container(&Log::default()).enter(Tenant("acme")).unwrap();
        let pool = Arc::downgrade(&tenant.resolve::<Pool>().unwrap());
        let child = open(&tenant);
        drop(tenant);
        assert!(Arc::ptr_eq(&pool.upgrade().unwrap(), &child.resolve().unwrap()));
        drop(child);
        assert!(pool.upgrade().is_none());
    }
}

#[test]
fn a_child_that_is_dropped_frees_its_instances_at_once_and_runs_no_async_hook() {
    for open in CHILDREN {
        let log = Log::default();
        let tenant = container(&log).enter(Tenant("acme")).unwrap();
        let transaction = Arc::downgrade(&open(&tenant).resolve::<Transaction>().unwrap());
        assert!(transaction.upgrade().is_none());
        block_on(tenant.close()).unwrap();
        assert_eq!(log.entries(), ["begin"]);
    }
}

#[test]
fn a_cancelled_run_frees_its_instances_at_once() {
    let log = Log::default();
    let tenant = container(&log).enter(Tenant("acme")).unwrap();
    let seen = Mutex::new(None);
    let running = suspend(tenant.run(async |scope| {
        *seen.lock().unwrap() = Some(Arc::downgrade(&scope.resolve::<Transaction>()?));
        pending::<Result<(), Error>>().await
    }));
    let transaction = seen.lock().unwrap().take().unwrap();
    assert!(transaction.upgrade().is_some());
    drop(running);
    assert!(transaction.upgrade().is_none());
    assert_eq!(log.entries(), ["begin"]);
}

#[test]
fn a_parent_keeps_its_shared_scopes_alive_until_it_ends_itself() {
    let log = Log::default();
    let container = build(|services| {
        levels(services);
        let (outer, inner) = (log.clone(), log.clone());
        services.factory(Scoped, move || outer.on_drop("tenant")).per::<Tenant>();
        services.factory(Scoped, move || inner.on_drop("connection")).per::<Connection>();
        let root = log.clone();
        services.factory(Singleton, move || root.on_drop("singleton"));
    });
    let tenant = container.enter_shared(Tenant("acme")).unwrap();
    tenant.enter_shared(Connection(1)).unwrap().resolve_all::<DropNote>().unwrap();
    drop(tenant);
    assert_eq!(log.entries(), [""; 0]);
    drop(container);
    assert_eq!(log.entries(), ["connection", "tenant", "singleton"]);
}

#[test]
fn scopes_nest_128_deep_and_no_deeper() {
    with_timeout(|| {
        let ways: [fn(&Scope) -> tenon_di::Result<Scope>; 3] =
            [Scope::scope, |scope| scope.enter(Job), |scope| scope.enter_shared(Job)];
        for (open, closes) in ways.into_iter().flat_map(|open| [(open, true), (open, false)]) {
            let outermost = build(levels).enter(Job).unwrap();
            let innermost = (1..128).fold(outermost.clone(), |scope, _| open(&scope).unwrap());
            let failure = error(open(&innermost));
            assert_eq!(failure.kind(), TooDeep);
            assert_mentions(failure, &["128"]);
            if closes {
                block_on(outermost.close()).unwrap();
            }
        }
    });
}

#[test]
fn forks_of_forks_do_not_nest() {
    let first = build(levels).enter(Job).unwrap();
    let last = (0..1000).fold(first, |scope, _| scope.fork().unwrap());
    last.resolve::<Job>().unwrap();
}

#[test]
fn current_scope_is_the_scope_that_built_its_owner() {
    for lifetime in [Scoped, Transient] {
        let container = build(|services| {
            services.add::<Transaction>(Scoped);
            services.add::<Holds<CurrentScope>>(lifetime);
        });
        assert_eq!(kind(container.resolve::<Holds<CurrentScope>>()), ScopeRequired);
        assert_eq!(kind(container.call(|_: CurrentScope| ())), ScopeRequired);

        let scope = container.scope().scope().unwrap();
        let current = scope.resolve::<Holds<CurrentScope>>().unwrap().0.get().unwrap();
        assert!(Arc::ptr_eq(&scope.resolve::<Transaction>().unwrap(), &current.resolve().unwrap()));
        assert_eq!(kind(current.resolve::<Pool>()), ErrorKind::Missing);
    }
}

#[test]
fn current_scope_does_not_keep_its_scope_alive() {
    let container = build(|services| _ = services.add::<Holds<CurrentScope>>(Scoped));
    let holder = container.scope().resolve::<Holds<CurrentScope>>().unwrap();
    assert_eq!((kind(holder.0.get()), Arc::strong_count(&holder)), (Closed, 1));
}

#[test]
fn current_scope_finds_a_shared_scope_that_has_no_handle() {
    let container = build(|services| {
        levels(services);
        services.add::<Holds<CurrentScope>>(Scoped).per::<Tenant>();
    });
    let tenant = container.enter_shared(Tenant("acme")).unwrap();
    let holder = tenant.resolve::<Holds<CurrentScope>>().unwrap();
    drop(tenant);
    assert_eq!(holder.0.get().unwrap().scope().unwrap().get::<Tenant>().unwrap().0, "acme");
    drop(container);
    assert_eq!(kind(holder.0.get()), Closed);
}
