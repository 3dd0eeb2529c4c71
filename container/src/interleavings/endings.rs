//! Scopes that are dropped or retired while others use, enter or close them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use futures_util::FutureExt;
use shuttle::future::block_on;

use super::bank::{Database, Tenant, Transaction, bank};
use super::{explore, next, race, scope};
use crate::CurrentScope;
use crate::prelude::*;

/// Runs each job on a thread of its own.
fn race_jobs<const N: usize>(jobs: [Box<dyn FnOnce() + Send>; N]) {
    jobs.map(shuttle::thread::spawn).into_iter().for_each(|thread| thread.join().unwrap());
}

/// Counts its stop, which must be the `STEP`th.
struct Stops<const STEP: usize>(Arc<AtomicUsize>);

impl<const STEP: usize> Stops<STEP> {
    fn stop(&self) {
        assert_eq!(next(Arc::clone(&self.0)), STEP, "a hook ran twice, or out of order");
    }
}

#[test]
fn a_child_that_is_dropped_as_its_parent_closes_stops_once_and_first() {
    for (depth, is_sync) in [(1, false), (1, true), (2, false)] {
        explore(move || {
            let (container, outer) = scope(|services| {
                services.factory(Scoped, Stops::<0>).on_stop_sync(Stops::stop);
                services.factory(Scoped, Stops::<1>).on_stop_sync(Stops::stop);
            });
            let child = (0..depth).fold(outer.clone(), |scope, _| scope.scope().unwrap());
            child.resolve::<Stops<0>>().and(outer.resolve::<Stops<1>>()).unwrap();
            let stops = container.resolve::<AtomicUsize>().unwrap();
            let close = move || {
                if is_sync { outer.close_sync() } else { block_on(outer.close()) }.unwrap();
                assert_eq!(stops.load(SeqCst), 2);
            };
            race_jobs([Box::new(|| drop(child)), Box::new(close)]);
        });
    }
}

#[test]
fn a_close_that_is_dropped_with_its_handle_is_finished_by_a_racing_shutdown() {
    explore(|| {
        let (container, books) = bank();
        let request = container.enter_shared(Tenant).unwrap().scope().unwrap();
        request.resolve::<Transaction>().unwrap();
        race_jobs([
            Box::new(move || drop(request.close().now_or_never())),
            Box::new(move || {
                block_on(container.shutdown()).unwrap();
                assert_eq!(books.still_open(), 0);
            }),
        ]);
    });
}

#[test]
fn a_shared_scope_that_is_reached_as_its_parent_is_dropped_stops_before_that_parent() {
    #[derive(Clone, PartialEq, Eq, Hash)]
    struct Connection;

    explore(|| {
        let (container, outer) = scope(|services| {
            services.level::<Connection>();
            services.factory(Scoped, |current: CurrentScope| current).per::<Connection>();
            services.factory(Scoped, Stops::<0>).per::<Connection>().on_stop_sync(Stops::stop);
            services.factory(Scoped, Stops::<1>).on_stop_sync(Stops::stop);
        });
        let shared = outer.enter_shared(Connection).unwrap();
        shared.resolve::<Stops<0>>().and(outer.resolve::<Stops<1>>()).unwrap();
        let current = shared.get::<CurrentScope>().unwrap().clone();
        drop(shared);
        race_jobs([Box::new(|| drop(outer)), Box::new(move || drop(current.get()))]);
        assert_eq!(container.get::<AtomicUsize>().unwrap().load(SeqCst), 2);
    });
}

#[test]
fn retire_fails_no_caller_that_enters_the_scope_meanwhile() {
    explore(|| {
        let (container, books) = bank();
        let kept = container.clone();
        container.enter_shared(Tenant).unwrap().resolve::<Database>().unwrap();
        race(3, move |number| {
            let tenant = container.enter_shared(Tenant).unwrap();
            if number == 0 {
                return block_on(tenant.retire()).unwrap();
            }
            block_on(tenant.run(async |request| request.resolve::<Transaction>())).unwrap();
        });
        assert_eq!(books.commits.load(SeqCst), 2);
        assert!(books.still_open() <= kept.shared::<Tenant>().len());
        block_on(kept.shutdown()).unwrap();
        assert_eq!(books.still_open(), 0);
    });
}

#[test]
fn callers_that_wait_for_a_retiring_scope_get_one_successor_once_it_has_stopped() {
    for is_dropped in [false, true] {
        explore(move || {
            let (container, books) = bank();
            let old = container.enter_shared(Tenant).unwrap();
            old.resolve::<Database>().unwrap();
            let retiring = old.retire();
            let enter = || {
                let (container, books) = (container.clone(), Arc::clone(&books));
                Box::new(move || {
                    let tenant = block_on(container.enter_shared_async(Tenant)).unwrap();
                    tenant.resolve::<Database>().unwrap();
                    assert_eq!(books.open_databases.load(SeqCst), 1);
                })
            };
            let retire = move || {
                if is_dropped { retiring.now_or_never() } else { Some(block_on(retiring)) }
                    .transpose()
                    .unwrap();
            };
            race_jobs([Box::new(retire), enter(), enter()]);
            block_on(container.shutdown()).unwrap();
        });
    }
}

#[test]
fn retire_and_shutdown_each_return_once_the_hooks_have_run_although_a_holder_stays() {
    explore(|| {
        let (container, books) = bank();
        let holder = container.enter_shared(Tenant).unwrap().scope().unwrap();
        holder.resolve::<Transaction>().unwrap();
        let end = |tenant: Option<Scope>| {
            let (container, books) = (container.clone(), Arc::clone(&books));
            Box::new(move || {
                tenant
                    .map_or_else(|| block_on(container.shutdown()), |it| block_on(it.retire()))
                    .unwrap();
                assert_eq!(books.still_open(), 0);
            })
        };
        let tenant = || container.enter_shared(Tenant).ok();
        race_jobs([end(tenant()), end(tenant()), end(None)]);
    });
}

#[test]
fn retire_hears_of_the_last_holder_whenever_that_leaves() {
    explore(|| {
        let (container, books) = bank();
        let tenant = container.enter_shared(Tenant).unwrap();
        tenant.resolve::<Database>().unwrap();
        let (handle, request) = (tenant.clone(), tenant.scope().unwrap());
        race_jobs([
            Box::new(|| block_on(tenant.retire()).unwrap()),
            Box::new(move || drop(handle.scope().unwrap())),
            Box::new(move || drop(request.fork().unwrap())),
        ]);
        assert_eq!(books.still_open(), 0);
    });
}

#[test]
fn a_sync_call_waits_for_another_thread_at_any_step_of_its_sync_hooks() {
    for lifetime in [Singleton, Scoped] {
        explore(move || {
            let (container, scope) = scope(|services| {
                let hook = |this: &[Arc<AtomicUsize>; 1]| _ = next(Arc::clone(&this[0]));
                services.factory(lifetime, |stops| [stops]).on_stop_sync(hook).on_stop_sync(hook);
            });
            let stops = scope.resolve::<[Arc<AtomicUsize>; 1]>().unwrap();
            race(2, move |_| {
                scope.close_sync().and(container.shutdown_sync()).unwrap();
                assert_eq!(stops[0].load(SeqCst), 2);
            });
        });
    }
}
