//! One repository for every entity type, which keeps each entity as JSON.

use std::marker::PhantomData;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use library_domain::{Entity, Repository, StorageError};
use rusqlite::{Connection, OptionalExtension};
use tenon_di::prelude::*;
use tenon_di::{injectable, service};

/// Picks this crate's repositories, as in `Generic<dyn Repository<Book>, Sqlite>`.
///
/// Both traits in the impl below are foreign, so the orphan rule asks for a local type.
#[derive(Debug)]
pub struct Sqlite;

impl<E: Entity> GenericService<Sqlite> for dyn Repository<E> {
    fn register(services: &mut Registry) {
        services.add::<SqliteRepository<E>>(Singleton).provides_with::<Self>(|sqlite| sqlite);
    }
}

/// A service must be `Sync`, and a bare `Connection` is not.
struct Database(Mutex<Connection>);

#[service(Singleton)]
#[injectable]
impl Database {
    #[inject]
    fn open() -> rusqlite::Result<Self> {
        let connection = Connection::open_in_memory()?;
        connection.execute_batch(
            "CREATE TABLE entities (kind TEXT, id INTEGER, json TEXT, PRIMARY KEY (kind, id))",
        )?;
        Ok(Self(Mutex::new(connection)))
    }

    fn lock(&self) -> MutexGuard<'_, Connection> {
        // Each use is a single statement, so a panic leaves nothing half done.
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Injectable)]
struct SqliteRepository<E> {
    database: Arc<Database>,
    entity: PhantomData<fn() -> E>,
}

impl<E: Entity> Repository<E> for SqliteRepository<E> {
    fn find(&self, id: u32) -> Result<Option<E>, StorageError> {
        let sql = "SELECT json FROM entities WHERE kind = ? AND id = ?";
        let json: Option<String> =
            self.database.lock().query_row(sql, (E::KIND, id), |row| row.get(0)).optional()?;
        Ok(json.as_deref().map(serde_json::from_str).transpose()?)
    }

    fn insert(&self, entity: &E) -> Result<bool, StorageError> {
        let sql = "INSERT OR IGNORE INTO entities VALUES (?, ?, ?)";
        let json = serde_json::to_string(entity)?;
        Ok(self.database.lock().execute(sql, (E::KIND, entity.id(), json))? == 1)
    }

    fn remove(&self, id: u32) -> Result<bool, StorageError> {
        let sql = "DELETE FROM entities WHERE kind = ? AND id = ?";
        Ok(self.database.lock().execute(sql, (E::KIND, id))? == 1)
    }
}
