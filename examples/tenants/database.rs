use std::path::PathBuf;
use std::sync::Arc;

use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{Sqlite, SqliteConnection, SqlitePool};
use tenon_di::injectable;
use tokio::sync::{MappedMutexGuard, Mutex, MutexGuard};

use crate::Result;
use crate::tenant::Tenant;

/// A link to a note that does not exist is refused only by the commit.
const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS notes (id INTEGER PRIMARY KEY, author TEXT, text TEXT);
    CREATE TABLE IF NOT EXISTS audit (note INTEGER, tenant TEXT, user TEXT);
    CREATE TABLE IF NOT EXISTS links (
        note INTEGER,
        target INTEGER REFERENCES notes DEFERRABLE INITIALLY DEFERRED
    )";

/// Where the databases are.
pub struct Folder(pub PathBuf);

/// One tenant's database.
pub struct Database {
    pool: SqlitePool,
    tenant: Arc<Tenant>,
}

#[injectable]
impl Database {
    #[inject]
    async fn open(folder: &Folder, tenant: Arc<Tenant>) -> sqlx::Result<Self> {
        let options = SqliteConnectOptions::new()
            .filename(folder.0.join(format!("tenant-{tenant}.db")))
            .create_if_missing(true)
            // The folder is temporary, so nothing in it has to survive a power cut.
            .synchronous(SqliteSynchronous::Off);
        // SQLite has one writer, so transactions queue for the connection instead of failing as busy.
        let pool = SqlitePoolOptions::new().max_connections(1).connect_with(options).await?;
        sqlx::raw_sql(SCHEMA).execute(&pool).await?;
        tracing::info!(%tenant, "opened a database");
        Ok(Self { pool, tenant })
    }

    pub async fn close(self: Arc<Self>) {
        self.pool.close().await;
        tracing::info!(tenant = %self.tenant, "closed a database");
    }
}

/// The transaction that all services of one request or message share.
pub struct Transaction(Mutex<Option<sqlx::Transaction<'static, Sqlite>>>);

#[injectable]
impl Transaction {
    #[inject]
    async fn begin(database: &Database) -> sqlx::Result<Self> {
        // This waits its turn if the tenant's retiring scope is still writing to the same file.
        let open = database.pool.begin_with("BEGIN IMMEDIATE").await?;
        Ok(Self(Mutex::new(Some(open))))
    }

    pub async fn connection(&self) -> Result<MappedMutexGuard<'_, SqliteConnection>> {
        let open = MutexGuard::try_map(self.0.lock().await, Option::as_deref_mut);
        Ok(open.map_err(|_| "the transaction has ended")?)
    }

    pub async fn commit(self: Arc<Self>) -> Result {
        Ok(self.0.lock().await.take().ok_or("the transaction has ended")?.commit().await?)
    }

    /// Rolls back, unless it was committed.
    pub async fn end(self: Arc<Self>) -> sqlx::Result<()> {
        match self.0.lock().await.take() {
            Some(open) => open.rollback().await,
            None => Ok(()),
        }
    }
}
