//! `enter_shared`: one open scope for each value of a level, kept by its parent.

use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Barrier};

use ErrorKind::{Closed, TooMany};
use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::stories::*;
use crate::support::*;

/// A container with a number for each tenant's scope, which tells those scopes apart.
fn numbered(limit: usize) -> Container {
    build(|services| {
        services.level::<Tenant>().at_most(limit);
        services.level::<Connection>().inside::<Tenant>().at_most(limit);
        services.factory(Scoped, Counter::default().factory()).per::<Tenant>();
    })
}

#[track_caller]
fn number(scope: tenon_di::Result<Scope>) -> usize {
    *scope.unwrap().get::<usize>().unwrap()
}

fn tenants(container: &Container) -> Vec<&'static str> {
    let mut names: Vec<_> = container.shared::<Tenant>().iter().map(|(it, _)| it.0).collect();
    names.sort_unstable();
    names
}

#[test]
fn equal_values_share_a_scope_which_outlives_its_handles() {
    let container = numbered(10);
    let numbers = [
        number(container.enter_shared(Tenant("acme"))),
        number(container.enter_shared(Tenant("other"))),
        number(container.enter(Tenant("acme"))),
        number(container.enter_shared(Tenant("acme"))),
        number(Scopes::from(&container).enter_shared(Tenant("acme"))),
        number(container.scope().enter_shared(Tenant("acme"))),
    ];
    assert_eq!(numbers, [0, 1, 2, 0, 0, 3]);
}

#[test]
fn racing_calls_for_one_value_get_one_scope() {
    with_timeout(|| {
        for _ in 0..100 {
            let container = numbered(1);
            assert_eq!(race(4, |_| number(container.enter_shared(Tenant("acme")))), [0; 4]);
        }
    });
}

#[test]
fn different_values_never_wait_for_each_others_services_or_hooks() {
    with_timeout(|| {
        let both = Arc::new(Barrier::new(2));
        let (building, stopping) = (Arc::clone(&both), both);
        let container = build(|services| {
            levels(services);
            services
                .factory(Scoped, move || building.wait().is_leader())
                .per::<Tenant>()
                .on_stop_sync(move |_: &bool| _ = stopping.wait());
        });
        let leaders = race(2, |thread| {
            let tenant = container.enter_shared(Tenant(["acme", "other"][thread])).unwrap();
            let is_leader = *tenant.get::<bool>().unwrap();
            tenant.close_sync().unwrap();
            is_leader
        });
        assert_ne!(leaders[0], leaders[1]);
    });
}

#[test]
fn closing_a_shared_scope_lets_the_next_call_open_a_new_one() {
    let container = numbered(1);
    let first = container.enter_shared(Tenant("acme")).unwrap();
    assert_eq!(number(Ok(first.clone())), 0);
    block_on(first.close()).unwrap();
    assert_eq!(number(container.enter_shared(Tenant("acme"))), 1);

    // The old scope's second close, and its drop, leave its successor alone.
    block_on(first.close()).unwrap();
    drop(first);
    assert_eq!(number(container.enter_shared(Tenant("acme"))), 1);
    block_on(container.enter_shared(Tenant("acme")).unwrap().complete()).unwrap();
    assert_eq!(number(container.enter_shared(Tenant("acme"))), 2);
}

#[test]
fn a_scope_whose_hooks_are_still_running_is_not_handed_out_and_shutdown_waits_for_it() {
    with_timeout(|| {
        let (log, flushed) = (Log::default(), Signal::new());
        let container = build(|services| {
            levels(services);
            services
                .add::<Transaction>(Scoped)
                .per::<Tenant>()
                .on_stop(hook_after(&flushed, &log, "tenant"));
            services.instance(Pool).on_stop(log.hook("pool"));
        });
        let old = container.enter_shared(Tenant("acme")).unwrap();
        old.resolve::<Transaction>().unwrap();
        let closing = suspend(old.close());
        assert_eq!(tenants(&container), [""; 0]);
        container.enter_shared(Tenant("acme")).unwrap().resolve::<Tenant>().unwrap();

        let stopping = suspend(container.shutdown());
        flushed.fire();
        let (closed, stopped) = block_on(futures::future::join(closing, stopping));
        closed.and(stopped).unwrap();
        assert_eq!(log.entries(), ["tenant", "pool"]);
    });
}

#[test]
fn past_at_most_a_new_value_is_too_many_and_the_open_scopes_carry_on() {
    let container = numbered(2);
    let [acme, other] = ["acme", "other"].map(|name| container.enter_shared(Tenant(name)).unwrap());
    let failure = error(container.enter_shared(Tenant("third")));
    assert_eq!(failure.kind(), TooMany);
    assert_mentions(failure, &["Tenant", "2", "at_most"]);

    assert_eq!([number(Ok(acme.clone())), number(container.enter_shared(Tenant("acme")))], [0; 2]);
    container.enter(Tenant("unshared")).unwrap();
    block_on(other.close()).unwrap();
    container.enter_shared(Tenant("third")).unwrap();
    assert_eq!(tenants(&container), ["acme", "third"]);
}

#[test]
fn at_most_counts_in_each_parent() {
    let container = numbered(2);
    for name in ["acme", "other"] {
        let tenant = container.enter_shared(Tenant(name)).unwrap();
        let opened = (0..5).filter(|&id| tenant.enter_shared(Connection(id)).is_ok()).count();
        assert_eq!((opened, tenant.shared::<Connection>().len()), (2, 2));
    }
    assert!(container.shared::<Connection>().is_empty());
    assert_eq!(kind(numbered(0).enter_shared(Tenant("acme"))), TooMany);
}

#[test]
fn racing_calls_never_open_more_than_at_most() {
    with_timeout(|| {
        for _ in 0..100 {
            let container = numbered(2);
            let names = ["a", "b", "c", "d"];
            let opened = race(4, |thread| container.enter_shared(Tenant(names[thread])).is_ok());
            assert_eq!(opened.iter().filter(|&&is_open| is_open).count(), 2);
            assert_eq!(tenants(&container).len(), 2);
        }
    });
}

#[test]
fn shared_lists_the_open_shared_scopes_for_evicting() {
    let container = numbered(10);
    let _unshared = container.enter(Tenant("unshared")).unwrap();
    let handles = ["acme", "idle"].map(|name| container.enter_shared(Tenant(name)).unwrap());
    for (tenant, scope) in container.shared::<Tenant>() {
        assert!(Arc::ptr_eq(&tenant, &scope.resolve().unwrap()));
        if tenant.0 == "idle" {
            block_on(scope.close()).unwrap();
        }
    }
    assert_eq!(tenants(&container), ["acme"]);
    assert_eq!(kind(handles[1].resolve::<Tenant>()), Closed);
    block_on(container.shutdown()).unwrap();
    assert_eq!(tenants(&container), [""; 0]);
}

#[test]
fn values_that_hash_alike_or_equal_nothing_each_have_a_scope_of_their_own() {
    #[derive(Clone)]
    struct Sloppy(f64);
    impl Hash for Sloppy {
        fn hash<H: Hasher>(&self, _: &mut H) {}
    }
    impl PartialEq for Sloppy {
        fn eq(&self, other: &Self) -> bool {
            self.0 == other.0
        }
    }
    impl Eq for Sloppy {}

    let container = build(|services| _ = services.level::<Sloppy>());
    let scopes = [1.0, f64::NAN, 2.0, 1.0, f64::NAN].map(|it| container.enter_shared(Sloppy(it)));
    let open = || -> Vec<_> {
        container.shared::<Sloppy>().iter().map(|(value, _)| value.0.to_string()).collect()
    };
    assert_eq!(open(), ["1", "NaN", "2", "NaN"]);
    for closed in [1, 3] {
        scopes[closed].as_ref().unwrap().close_sync().unwrap();
    }
    assert_eq!(open(), ["2", "NaN"]);
}

#[test]
fn a_value_whose_hash_panics_poisons_nothing() {
    #[derive(Clone, PartialEq, Eq)]
    struct Fragile(bool);
    impl Hash for Fragile {
        fn hash<H: Hasher>(&self, _: &mut H) {
            assert!(self.0, "in hash");
        }
    }
    with_timeout(|| {
        let container = build(|services| _ = services.level::<Fragile>().at_most(1));
        assert_eq!(panic_message(|| container.enter_shared(Fragile(false))), "in hash");
        container.enter_shared(Fragile(true)).unwrap();
    });
}

#[test]
fn a_service_that_is_dropped_with_its_shared_scope_may_enter_the_same_level() {
    struct Farewell(Scopes);
    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.enter_shared(Tenant("acme")).unwrap();
        }
    }
    with_timeout(|| {
        let container = build(|services| {
            levels(services);
            services.factory(Scoped, Farewell).per::<Tenant>();
        });
        let tenant = container.enter_shared(Tenant("acme")).unwrap();
        tenant.resolve::<Farewell>().unwrap();
        tenant.close_sync().unwrap();
        drop(tenant);
        assert_eq!(tenants(&container), ["acme"]);
    });
}

#[test]
fn a_value_whose_drop_panics_keeps_no_hook_from_running() {
    #[derive(Clone, PartialEq, Eq, Hash)]
    struct Touchy(u8);
    static IS_ARMED: AtomicBool = AtomicBool::new(false);
    impl Drop for Touchy {
        fn drop(&mut self) {
            assert!(!IS_ARMED.swap(false, SeqCst), "touched");
        }
    }
    let endings: [fn(&mut Option<Container>); 3] = [
        |container| _ = container.as_ref().unwrap().shared::<Touchy>()[0].1.close_sync(),
        |container| _ = container.as_ref().unwrap().shutdown_sync(),
        |container| *container = None,
    ];
    for (end, stopped) in endings.into_iter().zip([1, 2, 2]) {
        let stops = Counter::default();
        let container = build(|services| {
            let stops = stops.clone();
            services.level::<Touchy>();
            services.add::<Pool>(Scoped).per::<Touchy>().on_stop_sync(move |_| _ = stops.next());
        });
        for number in 0..2 {
            container.enter_shared(Touchy(number)).unwrap().resolve::<Pool>().unwrap();
        }
        let mut container = Some(container);
        IS_ARMED.store(true, SeqCst);
        assert_eq!(panic_message(|| end(&mut container)), "touched");
        assert_eq!(stops.get(), stopped);
    }
}
