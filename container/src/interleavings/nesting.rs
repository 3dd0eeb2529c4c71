//! Scopes that open, complete and close while their parent closes.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use shuttle::future::{block_on, yield_now};

use super::{explore, race};
use crate::Result;
use crate::prelude::*;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Tenant;

#[derive(Default)]
struct Books {
    open_databases: AtomicUsize,
    open_transactions: AtomicUsize,
    commits: AtomicUsize,
}

struct Database {
    books: Arc<Books>,
    transactions: AtomicUsize,
}

struct Transaction(Arc<Database>);

fn bank() -> (Container, Arc<Books>) {
    let mut services = Registry::new();
    services.instance(Books::default());
    services.level::<Tenant>().at_most(1);
    let connect = |books: Arc<Books>| {
        books.open_databases.fetch_add(1, SeqCst);
        Database { books, transactions: AtomicUsize::new(0) }
    };
    services.factory(Scoped, connect).per::<Tenant>().on_stop(async |database| {
        yield_now().await;
        assert_eq!(database.transactions.load(SeqCst), 0, "a child outlived its parent");
        database.books.open_databases.fetch_sub(1, SeqCst);
    });
    let begin = |database: Arc<Database>| {
        database.transactions.fetch_add(1, SeqCst);
        database.books.open_transactions.fetch_add(1, SeqCst);
        Transaction(database)
    };
    services
        .factory(Scoped, begin)
        .on_success(async |transaction| {
            yield_now().await;
            transaction.0.books.commits.fetch_add(1, SeqCst);
        })
        .on_stop(async |transaction| {
            yield_now().await;
            transaction.0.transactions.fetch_sub(1, SeqCst);
            transaction.0.books.open_transactions.fetch_sub(1, SeqCst);
        });
    let container = services.build().unwrap();
    let books = container.resolve().unwrap();
    (container, books)
}

impl Books {
    fn still_open(&self) -> usize {
        self.open_databases.load(SeqCst) + self.open_transactions.load(SeqCst)
    }
}

/// `None` for a call that lost its race with a close, which is the only way that one may fail.
fn unless_closed<T>(result: Result<T>) -> Option<T> {
    result.inspect_err(|error| assert_eq!(error.kind(), ErrorKind::Closed, "{error}")).ok()
}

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
