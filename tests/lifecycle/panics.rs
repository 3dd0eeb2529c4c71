//! Neither a panic nor a runaway recursion aborts the process, or skips the cleanup.

use std::sync::Arc;

use ErrorKind::{Closed, TooDeep};
use futures::executor::block_on;
use tenon_di::prelude::*;
use tenon_di::{Registration, Result};

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

#[test]
fn a_levels_value_and_its_service_may_both_panic_in_drop() {
    /// Panics in `Drop` once its counter has counted.
    #[derive(Clone, Default)]
    struct Touchy(Counter);
    impl PartialEq for Touchy {
        fn eq(&self, _: &Self) -> bool {
            true
        }
    }
    impl Eq for Touchy {}
    impl std::hash::Hash for Touchy {
        fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
    }
    impl Drop for Touchy {
        fn drop(&mut self) {
            assert!(self.0.get() == 0, "in drop");
        }
    }
    struct Bomb(DropNote);
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("in drop");
        }
    }

    let endings: [fn(Container, Scope); 4] = [
        |container, scope| drop((scope, container)),
        |container, scope| drop((container, scope)),
        |container, scope| drop((scope.close_sync(), scope, container)),
        |container, scope| {
            drop(scope);
            drop(container.shutdown_sync());
        },
    ];
    for end in endings {
        let log = Log::default();
        let container = build(|services| {
            let log = log.clone();
            services.level::<Touchy>();
            services.factory(Scoped, move || Bomb(log.on_drop("dropped"))).per::<Touchy>();
        });
        let scope = container.enter_shared(Touchy::default()).unwrap();
        scope.resolve::<Bomb>().unwrap();
        scope.get::<Touchy>().unwrap().0.next();
        assert_eq!(panic_message(|| end(container, scope)), "in drop");
        assert_eq!(log.entries(), ["dropped"]);
    }
}

#[test]
fn a_panic_during_start_stops_what_had_started_and_then_resumes() {
    type Failing = Holds<Arc<Pool>>;
    type Start = fn(&Container) -> Result<()>;
    type Fault = fn(&mut Registry) -> Registration<'_, Failing>;

    let (awaited, sync): (Start, Start) = (|it| block_on(it.start()), Container::start_sync);
    let in_sync_hook: Fault = |all| all.add(Singleton).on_start_sync(|_| -> () { panic!("boom") });
    let in_hook: Fault = |all| all.add(Singleton).on_start(async |_| -> () { panic!("boom") });
    for (start, fault) in [(awaited, in_hook), (awaited, in_sync_hook), (sync, in_sync_hook)] {
        let log = Log::default();
        let container = build(|services| {
            let started = sync_hook(&log, "started");
            services.instance(Pool).on_start_sync(started).on_stop_sync(sync_hook(&log, "stopped"));
            fault(services).on_stop_sync(sync_hook(&log, "never started"));
        });
        assert_eq!(panic_message(|| start(&container)), "boom");
        assert_eq!(log.entries(), ["started", "stopped"]);
        assert_eq!(kind(container.resolve::<Pool>()), Closed);
    }
}

#[test]
fn a_factory_that_panics_during_start_stops_what_was_built_and_then_resumes() {
    let faults: [fn(&mut Registry); 2] = [
        |all| _ = all.factory(Singleton, |_: Arc<Pool>| -> u8 { panic!("boom") }),
        |all| {
            _ = all.async_factory(Singleton, async |_: Arc<Pool>| -> Result<u8> { panic!("boom") });
        },
    ];
    for fault in faults {
        let log = Log::default();
        let container = build(|services| {
            services.add::<Pool>(Singleton).on_stop(log.hook("stopped"));
            fault(services);
        });
        assert_eq!(panic_message(|| block_on(container.start())), "boom");
        assert_eq!(log.entries(), ["stopped"]);
    }
}

type Recursive = Holds<Scopes>;

async fn recurse(scopes: Scopes) -> Result<()> {
    scopes.run(async |scope| scope.resolve_async::<Recursive>().await.map(drop)).await
}

#[test]
fn a_factory_that_recurses_through_run_is_too_deep_and_fits_the_stack() {
    with_timeout(|| {
        let container = build(|services| {
            services.async_factory(Scoped, async |scopes: Scopes| {
                recurse(scopes.clone()).await.map(|()| Holds(scopes))
            });
        });
        assert_eq!(kind(block_on(recurse(Scopes::from(&container)))), TooDeep);
    });
}

#[test]
fn a_hook_that_recurses_through_run_is_too_deep_and_fits_the_stack() {
    with_timeout(|| {
        for is_commit in [true, false] {
            let refusals = Counter::default();
            let container = build(|services| {
                let refusals = refusals.clone();
                let hook = move |it: Arc<Recursive>| {
                    let refusals = refusals.clone();
                    async move {
                        if recurse(it.0.clone()).await.is_err_and(|it| it.kind() == TooDeep) {
                            refusals.next();
                        }
                    }
                };
                let it = services.add::<Recursive>(Scoped);
                _ = if is_commit { it.on_success(hook) } else { it.on_stop(hook) };
            });
            block_on(recurse(Scopes::from(&container))).unwrap();
            assert_eq!(refusals.get(), 1);
        }
    });
}
