use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rusqlite::Connection;

/// A service must be `Sync`, and a bare `Connection` is not.
pub struct Database(Mutex<Connection>);

impl Database {
    pub fn open(path: Arc<PathBuf>) -> rusqlite::Result<Self> {
        let connection = Connection::open(&*path)?;
        connection.execute_batch(
            "CREATE TABLE IF NOT EXISTS parts (name TEXT PRIMARY KEY, count INTEGER NOT NULL);
             CREATE TABLE IF NOT EXISTS settings (minimum INTEGER NOT NULL, order_file TEXT);
             INSERT INTO settings SELECT 5, NULL WHERE NOT EXISTS (SELECT * FROM settings);",
        )?;
        Ok(Self(Mutex::new(connection)))
    }

    pub fn lock(&self) -> MutexGuard<'_, Connection> {
        // Each use is a single statement, so a panic leaves nothing half done.
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn optimize(&self) -> rusqlite::Result<()> {
        self.lock().execute_batch("PRAGMA optimize")
    }
}
