//! Two real SQLite databases, so that a test can check what was committed and not only a status.

use std::sync::{Arc, Mutex};

use rusqlite::Connection;
use tempfile::TempDir;
use tenon_di::prelude::*;
use tokio::sync::OwnedMutexGuard;

use super::Reply;
use crate::support::*;

pub type Orders = Transaction<0>;
pub type Ledger = Transaction<1>;

#[derive(Clone)]
pub struct Store {
    folder: Arc<TempDir>,
    /// A pool of one connection for each database.
    pools: [Arc<tokio::sync::Mutex<Connection>>; 2],
    /// Has "committing", "committed" and "released" for each transaction that gets so far.
    pub log: Log,
    /// Commits wait for this.
    pub may_commit: Signal,
}

impl Store {
    pub fn new() -> Self {
        let store = Self::with_commits_held();
        store.may_commit.fire();
        store
    }

    pub fn with_commits_held() -> Self {
        let folder = TempDir::new().unwrap();
        let pools = [0, 1].map(|database| {
            let connection = connect(&folder, database);
            // Only the commit finds out that a row breaks the deferred constraint.
            let schema = "PRAGMA synchronous = OFF; PRAGMA foreign_keys = ON;
                CREATE TABLE rows (
                    text TEXT PRIMARY KEY,
                    needs TEXT REFERENCES rows DEFERRABLE INITIALLY DEFERRED
                )";
            connection.execute_batch(schema).unwrap();
            Arc::new(connection.into())
        });
        Self { folder: folder.into(), pools, log: Log::default(), may_commit: Signal::new() }
    }

    /// A container with both transactions, and with what `register` adds.
    pub fn build(&self, register: impl FnOnce(&mut Registry)) -> Container {
        build(|services| {
            services.instance(self.clone());
            services
                .async_factory(Scoped, Orders::begin)
                .on_success(Orders::commit)
                .on_stop(Orders::release);
            services
                .async_factory(Scoped, Ledger::begin)
                .on_success(Ledger::commit)
                .on_stop(Ledger::release);
            register(services);
        })
    }

    pub fn orders(&self) -> Vec<String> {
        self.committed(0)
    }

    pub fn ledger(&self) -> Vec<String> {
        self.committed(1)
    }

    fn committed(&self, database: usize) -> Vec<String> {
        let connection = connect(&self.folder, database);
        let mut select = connection.prepare("SELECT text FROM rows ORDER BY rowid").unwrap();
        select.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    }
}

fn connect(folder: &TempDir, database: usize) -> Connection {
    Connection::open(folder.path().join(format!("{database}.db"))).unwrap()
}

pub struct Transaction<const DATABASE: usize> {
    store: Arc<Store>,
    /// `None` once it is back in its pool.
    connection: Mutex<Option<OwnedMutexGuard<Connection>>>,
}

impl<const DATABASE: usize> Transaction<DATABASE> {
    pub async fn begin(store: Arc<Store>) -> rusqlite::Result<Self> {
        let connection = Arc::clone(&store.pools[DATABASE]).lock_owned().await;
        connection.execute_batch("BEGIN")?;
        Ok(Self { store, connection: Mutex::new(Some(connection)) })
    }

    pub fn insert(&self, text: &str) {
        self.execute("INSERT INTO rows VALUES (?, NULL)", [text]);
    }

    /// Inserts a row that makes the commit fail.
    pub fn spoil(&self) {
        self.execute("INSERT INTO rows VALUES ('spoilt', 'no such row')", []);
    }

    pub async fn commit(self: Arc<Self>) -> rusqlite::Result<()> {
        self.store.log.push("committing");
        self.store.may_commit.wait().await;
        self.end("COMMIT")?;
        self.store.log.push("committed");
        Ok(())
    }

    async fn release(self: Arc<Self>) -> rusqlite::Result<()> {
        yield_now().await;
        self.end("ROLLBACK")?;
        self.store.log.push("released");
        Ok(())
    }

    /// Gives the connection back, unless the transaction has ended already.
    fn end(&self, statement: &str) -> rusqlite::Result<()> {
        let mut connection = self.connection.lock().unwrap();
        connection.iter().try_for_each(|connection| connection.execute_batch(statement))?;
        *connection = None;
        Ok(())
    }

    fn execute(&self, statement: &str, values: impl rusqlite::Params) {
        let connection = self.connection.lock().unwrap();
        connection.as_ref().expect("it has ended").execute(statement, values).unwrap();
    }
}

/// Writes a row in the scope's transaction.
pub async fn order(scope: &Scope, text: &str) -> tenon_di::Result<Reply> {
    scope.resolve_async::<Orders>().await?.insert(text);
    Ok(Reply::Saved)
}
