//! Scopes that open, complete and close while their parent closes.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use shuttle::future::block_on;

use super::bank::{Books, Database, Tenant, Transaction, bank};
use super::{explore, race, unless_closed};

#[test]
fn racing_callers_enter_one_shared_scope() {
    explore(|| {
        let (container, books) = bank();
        let kept = container.clone();
        race(3, move |_| container.enter_shared(Tenant).unwrap().resolve::<Database>().unwrap());
        assert_eq!(books.open_databases.load(SeqCst), 1);
        block_on(kept.shutdown()).unwrap();
    });
}

#[test]
fn a_shared_scope_that_is_closing_makes_way_for_a_new_one() {
    explore(|| {
        let (container, books) = bank();
        let (old, kept) = (container.enter_shared(Tenant).unwrap(), container.clone());
        old.resolve::<Database>().unwrap();
        race(3, move |number| {
            if number == 0 {
                block_on(old.close()).unwrap();
                container.enter_shared(Tenant).unwrap().resolve::<Database>().unwrap();
            } else {
                unless_closed(container.enter_shared(Tenant).unwrap().resolve::<Database>());
            }
        });
        assert_eq!((kept.shared::<Tenant>().len(), books.still_open()), (1, 1));
        block_on(kept.shutdown()).unwrap();
        assert_eq!(books.still_open(), 0);
    });
}

#[test]
fn a_child_reports_success_exactly_if_it_committed_before_its_parent_closed() {
    explore(|| {
        let (container, books) = bank();
        let tenant = container.enter(Tenant).unwrap();
        let request = tenant.scope().unwrap();
        request.resolve::<Transaction>().unwrap();
        let seen = Arc::clone(&books);
        let succeeded = race(2, move |number| {
            if number == 0 {
                return unless_closed(block_on(request.complete())).is_some();
            }
            block_on(tenant.close()).unwrap();
            assert_eq!(seen.still_open(), 0);
            false
        });
        assert_eq!(books.commits.load(SeqCst), usize::from(succeeded[0]));
    });
}

#[test]
fn a_child_that_gets_its_first_hook_or_child_as_its_parent_closes_is_refused_or_closed_first() {
    explore(|| {
        let (container, books) = bank();
        let tenant = container.enter(Tenant).unwrap();
        let (request, seen) = (tenant.scope().unwrap(), Arc::clone(&books));
        let scopes = race(3, move |number| {
            if number == 0 {
                block_on(tenant.close()).unwrap();
                assert_eq!(seen.still_open(), 0);
                return None;
            }
            let scope = if number == 1 { request.clone() } else { unless_closed(request.scope())? };
            unless_closed(scope.resolve::<Transaction>());
            Some(scope)
        });
        assert_eq!(books.still_open(), 0);
        for scope in scopes.into_iter().flatten() {
            assert!(unless_closed(scope.resolve::<Books>()).is_none());
        }
    });
}

#[test]
fn a_fork_is_either_refused_or_closed_by_the_shutdown() {
    explore(|| {
        let (container, books) = bank();
        let request = container.enter_shared(Tenant).unwrap().scope().unwrap();
        let seen = Arc::clone(&books);
        let forks = race(3, move |number| {
            if number == 0 {
                block_on(container.shutdown()).unwrap();
                assert_eq!(seen.still_open(), 0);
                return None;
            }
            let fork = unless_closed(request.fork())?;
            unless_closed(fork.resolve::<Transaction>());
            Some(fork)
        });
        assert_eq!(books.still_open(), 0);
        for fork in forks.into_iter().flatten() {
            assert!(unless_closed(fork.resolve::<Books>()).is_none());
        }
    });
}
