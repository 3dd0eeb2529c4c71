use std::sync::{Arc, Mutex, MutexGuard};

use rusqlite::Connection;
use tempfile::NamedTempFile;

use crate::Result;
use crate::journal::Journal;

/// A database in a temporary file.
pub struct Database(NamedTempFile);

impl Database {
    pub fn open(journal: Arc<Journal>) -> Result<Self> {
        journal.constructed("Database (singleton)");
        let file = NamedTempFile::new()?;
        Connection::open(&file)?.execute_batch(
            "CREATE TABLE customers (id INTEGER PRIMARY KEY, email TEXT NOT NULL);
             CREATE TABLE products (id INTEGER PRIMARY KEY, name TEXT NOT NULL, stock INTEGER NOT NULL);
             CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER NOT NULL);
             CREATE TABLE lines (id INTEGER PRIMARY KEY, order_id INTEGER NOT NULL,
                                 product INTEGER NOT NULL, quantity INTEGER NOT NULL);",
        )?;
        Ok(Self(file))
    }
}

/// One scope's connection. SQLite rolls back what is not committed when it closes.
pub struct Transaction {
    connection: Mutex<Connection>,
    journal: Arc<Journal>,
}

impl Transaction {
    pub fn begin(database: Arc<Database>, journal: Arc<Journal>) -> Result<Self> {
        journal.constructed("Transaction (scoped)");
        let connection = Connection::open(&database.0)?;
        connection.execute_batch("BEGIN")?;
        Ok(Self { connection: Mutex::new(connection), journal })
    }

    pub fn connection(&self) -> MutexGuard<'_, Connection> {
        self.connection.lock().unwrap()
    }

    pub fn commit(&self) -> Result {
        self.connection().execute_batch("COMMIT")?;
        self.journal.note("committed");
        Ok(())
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let connection = self.connection();
        if !connection.is_autocommit() && connection.total_changes() > 0 {
            self.journal.note("rolled back");
        }
    }
}
