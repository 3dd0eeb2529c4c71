//! A tenant's database and its requests' transactions, which count what is open.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use shuttle::future::yield_now;

use crate::prelude::*;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Tenant;

#[derive(Default)]
pub(super) struct Books {
    pub(super) open_databases: AtomicUsize,
    open_transactions: AtomicUsize,
    pub(super) commits: AtomicUsize,
}

pub(super) struct Database {
    books: Arc<Books>,
    transactions: AtomicUsize,
}

pub(super) struct Transaction(Arc<Database>);

pub(super) fn bank() -> (Container, Arc<Books>) {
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
    pub(super) fn still_open(&self) -> usize {
        self.open_databases.load(SeqCst) + self.open_transactions.load(SeqCst)
    }
}
