//! What happens to work that is under way when its scope or container ends.

use std::sync::{Arc, Barrier, OnceLock};
use std::thread;

use ErrorKind::Closed;
use futures::FutureExt;
use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

/// Stops whichever of the two keeps services of `lifetime`.
fn stop(container: &Container, scope: &Scope, lifetime: Lifetime) {
    if lifetime == Singleton { block_on(container.shutdown()) } else { block_on(scope.close()) }
        .unwrap();
}

#[test]
fn a_stop_hook_hydrates_a_lazy_whose_target_is_built_and_not_yet_stopped() {
    for (lifetime, target) in [(Singleton, Singleton), (Scoped, Scoped), (Scoped, Singleton)] {
        for shape in [SINGLE[1], SINGLE[2], COLLECTING[1]] {
            let log = Log::default();
            let seen = log.clone();
            let container = build(|services| {
                client(services, target, "used").on_stop(log.hook("stopped"));
                shape(services, lifetime).on_stop(move |consumer| {
                    seen.push(consumer.clients().unwrap()[0]);
                    async {}
                });
            });
            let scope = container.scope();
            scope.resolve::<Client>().unwrap();
            scope.resolve::<Consumer>().unwrap();
            block_on(scope.close()).unwrap();
            block_on(container.shutdown()).unwrap();
            assert_eq!(log.entries(), ["used", "stopped"]);
        }
    }
}

#[test]
fn a_stop_hook_hydrates_a_lazy_by_the_async_call_too() {
    for lifetime in [Singleton, Scoped] {
        let container = build(|services| {
            services.async_factory(lifetime, || later(Pool));
            services
                .add::<Holds<Lazy<Pool>>>(lifetime)
                .on_stop(async |holder| Lazy::get_async(&holder.0).await.map(drop));
        });
        let scope = container.scope();
        block_on(scope.resolve_async::<Pool>()).unwrap();
        scope.resolve::<Holds<Lazy<Pool>>>().unwrap();
        stop(&container, &scope, lifetime);
    }
}

#[test]
fn a_stop_hook_hydrates_a_lazy_of_a_value_that_its_scope_inherits() {
    for (has_hook, was_read) in [(false, false), (false, true), (true, false), (true, true)] {
        let log = Log::default();
        let seen = log.clone();
        let outer = build(|services| {
            let value = services.scope_value::<Client>();
            if has_hook {
                value.on_stop(async |_| ());
            }
            SINGLE[1](services, Scoped)
                .on_stop_sync(move |it: &Consumer| it.clients().map(|names| seen.push(names[0])));
        })
        .scope();
        outer.insert(Client("inherited")).unwrap();
        let inner = outer.scope().unwrap();
        inner.resolve::<Consumer>().unwrap();
        let provider = inner.call(|provider: Provider<Client>| provider).unwrap();
        if was_read {
            provider.get().unwrap();
        }
        inner.close_sync().unwrap();
        assert_eq!(log.entries(), ["inherited"]);
        assert_eq!(kind(provider.get()), Closed);
    }
}

#[test]
fn a_stop_hook_reaches_a_service_of_an_open_level_in_any_deferred_shape() {
    for shape in [SINGLE[1], SINGLE[2], SINGLE[3], consumer::<Keyed<String, Client>>] {
        let log = Log::default();
        let seen = log.clone();
        let container = build(|services| {
            levels(services);
            client(services, Scoped, "used").per::<Tenant>();
            client(services, Scoped, "used").per::<Tenant>().keyed("key");
            shape(services, Scoped)
                .on_stop_sync(move |it: &Consumer| it.clients().map(|names| seen.push(names[0])));
        });
        let request = container.enter(Tenant("acme")).unwrap().scope().unwrap();
        request.resolve::<Consumer>().unwrap();
        request.close_sync().unwrap();
        assert_eq!(log.entries(), ["used"]);
    }
}

#[test]
fn a_stop_hook_builds_nothing_that_would_never_be_stopped() {
    for lifetime in [Singleton, Scoped] {
        let log = Log::default();
        let container = build(|services| {
            client(services, lifetime, "unbuilt").on_stop(log.hook("stopped"));
            SINGLE[1](services, lifetime)
                .on_stop(async |consumer| assert_eq!(kind(consumer.clients()), Closed));
        });
        let scope = container.scope();
        scope.resolve::<Consumer>().unwrap();
        stop(&container, &scope, lifetime);
        assert_eq!(log.entries(), [""; 0]);
    }
}

#[test]
fn a_stop_hook_does_not_hydrate_a_lazy_whose_target_has_stopped() {
    struct First(Provider<Second>);
    struct Second(Provider<First>);

    for lifetime in [Singleton, Scoped] {
        let container = build(|services| {
            services
                .factory(lifetime, First)
                .on_stop(async |first| assert_eq!(kind(first.0.get()), Closed));
            services.factory(lifetime, Second).on_stop(async |second| second.0.get().map(drop));
        });
        let scope = container.scope();
        scope.get::<First>().unwrap().0.get().unwrap();
        stop(&container, &scope, lifetime);
    }
}

#[test]
fn an_async_consumer_that_is_under_construction_when_its_dependency_stops_is_closed() {
    with_timeout(|| {
        let lifetimes = [(Scoped, Scoped), (Scoped, Transient), (Singleton, Singleton)];
        for (owner, lifetime) in lifetimes.into_iter().chain([(Singleton, Transient)]) {
            let (log, finish) = (Log::default(), Signal::new());
            let signal = finish.clone();
            let container = build(|services| {
                services.add::<Transaction>(owner).on_stop(log.hook("rolled back"));
                services.async_factory(lifetime, move |_: Arc<Transaction>| {
                    signal.wait().then(|()| later(Client("too late")))
                });
            });
            let scope = container.scope();
            let resolving = suspend(scope.resolve_async::<Client>());
            stop(&container, &scope, owner);
            assert_eq!(log.entries(), ["rolled back"]);
            finish.fire();
            assert_eq!(kind(block_on(resolving)), Closed, "{lifetime:?} over {owner:?}");
        }
    });
}

#[test]
fn a_sync_consumer_that_is_under_construction_when_its_dependency_stops_is_closed() {
    with_timeout(|| {
        let lifetimes = [(Scoped, Scoped), (Scoped, Transient), (Singleton, Singleton)];
        for (owner, lifetime) in lifetimes.into_iter().chain([(Singleton, Transient)]) {
            let steps = Arc::new(Barrier::new(2));
            let factory_steps = Arc::clone(&steps);
            let container = build(|services| {
                services.add::<Transaction>(owner).on_stop(async |_| ());
                services.factory(lifetime, move |_: Arc<Transaction>| {
                    factory_steps.wait();
                    factory_steps.wait();
                    Client("too late")
                });
            });
            let scope = container.scope();
            let outcome = thread::scope(|threads| {
                let resolving = threads.spawn(|| scope.resolve::<Client>());
                steps.wait();
                stop(&container, &scope, owner);
                steps.wait();
                resolving.join().unwrap()
            });
            assert_eq!(outcome.err().map(|it| it.kind()), Some(Closed), "{lifetime:?}, {owner:?}");
        }
    });
}

#[test]
fn an_instance_of_a_late_generic_that_races_with_shutdown_is_stopped_or_not_handed_out() {
    static CONTAINER: OnceLock<Container> = OnceLock::new();
    static STEPS: Barrier = Barrier::new(2);

    #[derive(Default)]
    struct Late(Counter);
    impl GenericService for Late {
        fn register(services: &mut Registry) {
            services.instance(Self::default()).on_stop(async |late| _ = late.0.next());
            STEPS.wait();
            // A shutdown that does not wait for this call has finished by now.
            linger();
        }
    }
    with_timeout(|| {
        let container = CONTAINER.get_or_init(|| build(|_| {}));
        let resolving = thread::spawn(|| container.resolve_generic::<Late>());
        STEPS.wait();
        block_on(container.shutdown()).unwrap();
        match resolving.join().unwrap() {
            Ok(late) => assert_eq!(late.0.get(), 1),
            Err(error) => assert_eq!(error.kind(), Closed),
        }
    });
}

#[test]
fn a_dropped_scope_constructs_nothing_more_for_a_pending_deferred_call() {
    with_timeout(|| {
        for lifetime in [Scoped, Transient] {
            let (log, connected) = (Log::default(), Signal::new());
            let (signal, built) = (connected.clone(), log.clone());
            let container = build(|services| {
                services.async_factory(Scoped, move || signal.wait().then(|()| later(Pool)));
                services.factory(lifetime, move |_: Arc<Pool>| {
                    built.push("built");
                    Client("too late")
                });
            });
            let scope = container.scope();
            let both = |lazy: Lazy<Client>, provider: Provider<Client>| (lazy, provider);
            let (lazy, provider) = scope.call(both).unwrap();
            let pending = suspend(Lazy::get_async(&lazy));
            drop(scope);

            assert_eq!(kind(provider.get()), Closed);
            connected.fire();
            assert_eq!(kind(block_on(pending)), Closed);
            assert_eq!(log.entries(), [""; 0]);
        }
    });
}

struct Bomb(&'static str, DropNote);

impl Drop for Bomb {
    fn drop(&mut self) {
        panic!("{}", self.0);
    }
}

/// Registers three services whose `Drop` panics, each a consumer of the one before.
fn bombs(services: &mut Registry, lifetime: Lifetime, log: &Log) {
    for (name, dependency) in [("c", "none"), ("b", "c"), ("a", "b")] {
        let log = log.clone();
        let bomb = move |_: Option<Arc<Bomb>>| Bomb(name, log.on_drop(name));
        services.factory(lifetime, bomb).keyed(name).with_key::<Bomb>(dependency);
    }
}

#[test]
fn services_whose_drop_panics_are_all_dropped_and_the_first_panic_reaches_the_caller() {
    for lifetime in [Scoped, Singleton] {
        let log = Log::default();
        let scope = build(|services| bombs(services, lifetime, &log)).scope();
        scope.resolve_keyed::<Bomb>("a").unwrap();
        assert_eq!(panic_message(|| drop(scope)), "a");
        assert_eq!(log.entries(), ["a", "b", "c"]);
    }
}

#[test]
fn panics_in_the_drops_of_a_scope_its_parent_and_its_container_do_not_abort() {
    let log = Log::default();
    let container = build(|services| {
        levels(services);
        for (name, lifetime) in [("request", Scoped), ("tenant", Scoped), ("root", Singleton)] {
            let log = log.clone();
            let bomb = services.factory(lifetime, move || Bomb(name, log.on_drop(name)));
            if name == "tenant" {
                bomb.per::<Tenant>();
            }
        }
    });
    let request = container.enter(Tenant("acme")).unwrap().scope().unwrap();
    request.resolve_all::<Bomb>().unwrap();
    drop(container);
    assert_eq!(panic_message(|| drop(request)), "request");
    assert_eq!(log.entries(), ["request", "tenant", "root"]);
}

#[test]
fn a_scope_that_a_panic_drops_does_not_abort_when_a_service_panics_too() {
    let log = Log::default();
    let container = build(|services| bombs(services, Scoped, &log));
    let message = panic_message(|| {
        let scope = container.scope();
        scope.resolve_keyed::<Bomb>("a").unwrap();
        panic!("in the handler");
    });
    assert_eq!((message.as_str(), log.entries().len()), ("in the handler", 3));
}

#[test]
fn a_generic_service_that_is_first_needed_after_start_warns_that_its_start_hook_is_skipped() {
    struct Migrated;
    impl GenericService for Migrated {
        fn register(services: &mut Registry) {
            services.factory(Singleton, || Self).on_start(async |_| ());
        }
    }
    let warnings = |is_started| {
        let container = build(|_| {});
        if is_started {
            block_on(container.start()).unwrap();
        }
        let mut lines = traces::of(|| {
            (0..2).for_each(|_| _ = container.resolve_generic::<Migrated>().unwrap());
        });
        lines.retain(|line| line.contains("WARN"));
        lines
    };
    assert_eq!(warnings(false), [""; 0]);
    let after_start = warnings(true);
    assert_eq!(after_start.len(), 1);
    assert_mentions(&after_start[0], &["Migrated", "on_start"]);
}
