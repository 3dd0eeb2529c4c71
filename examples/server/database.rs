use std::sync::Arc;

use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{Sqlite, SqliteConnection, SqlitePool};
use tempfile::TempDir;
use tokio::sync::{MappedMutexGuard, Mutex, MutexGuard};

use crate::Result;
use crate::config::Config;

const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS users (name TEXT PRIMARY KEY);
    CREATE TABLE IF NOT EXISTS events (text TEXT NOT NULL)";

pub struct Database {
    pub pool: SqlitePool,
    /// Holds the file, unless the configuration names one.
    _folder: TempDir,
}

impl Database {
    pub async fn open(config: Arc<Config>) -> Result<Self> {
        let folder = TempDir::new()?;
        let file = config.database.clone().unwrap_or_else(|| folder.path().join("server.db"));
        let options = SqliteConnectOptions::new()
            .filename(file)
            .create_if_missing(true)
            .synchronous(SqliteSynchronous::Off);
        // SQLite has one writer, so transactions queue for the connection instead of failing as busy.
        let pool = SqlitePoolOptions::new().max_connections(1).connect_with(options).await?;
        sqlx::raw_sql(SCHEMA).execute(&pool).await?;
        Ok(Self { pool, _folder: folder })
    }

    pub async fn close(self: Arc<Self>) {
        self.pool.close().await;
        tracing::info!("closed the database");
    }
}

/// The transaction that all repositories of one request or job share.
pub struct Transaction(Mutex<Option<sqlx::Transaction<'static, Sqlite>>>);

impl Transaction {
    pub async fn begin(database: Arc<Database>) -> sqlx::Result<Self> {
        Ok(Self(Mutex::new(Some(database.pool.begin().await?))))
    }

    pub async fn connection(&self) -> Result<MappedMutexGuard<'_, SqliteConnection>> {
        let open = MutexGuard::try_map(self.0.lock().await, std::option::Option::as_deref_mut);
        Ok(open.map_err(|_| "the transaction has ended")?)
    }

    pub async fn commit(self: Arc<Self>) -> Result {
        Ok(self.0.lock().await.take().ok_or("the transaction has ended")?.commit().await?)
    }

    /// Does nothing after a commit.
    pub async fn roll_back(self: Arc<Self>) -> sqlx::Result<()> {
        match self.0.lock().await.take() {
            Some(open) => open.rollback().await,
            None => Ok(()),
        }
    }
}
