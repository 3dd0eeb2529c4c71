//! One repository, written once, for every entity.

use std::marker::PhantomData;
use std::sync::Arc;

use tenon_di::prelude::*;

use crate::Result;
use crate::entities::Entity;
use crate::journal::Journal;
use crate::storage::Transaction;

#[interface]
pub trait Repository<E>: Send + Sync {
    fn find_by(&self, column: &'static str, value: i64) -> Result<Vec<E>>;
    fn next_id(&self) -> Result<i64>;
    fn save(&self, entity: &E) -> Result;

    fn find(&self, id: i64) -> Result<E> {
        Ok(self.find_by("id", id)?.pop().ok_or_else(|| format!("no row has the id {id}"))?)
    }
}

impl<E: Entity> GenericService for dyn Repository<E> {
    fn register(services: &mut Registry) {
        services.factory(Scoped, SqlRepository::<E>::new).provides::<Self>();
    }
}

struct SqlRepository<E> {
    transaction: Arc<Transaction>,
    entity: PhantomData<fn() -> E>,
}

impl<E: Entity> SqlRepository<E> {
    fn new(transaction: Arc<Transaction>, journal: Arc<Journal>) -> Self {
        journal.constructed(&format!("Repository of {} (scoped)", E::TABLE));
        Self { transaction, entity: PhantomData }
    }
}

impl<E: Entity> Repository<E> for SqlRepository<E> {
    fn find_by(&self, column: &'static str, value: i64) -> Result<Vec<E>> {
        let connection = self.transaction.connection();
        let mut query =
            connection.prepare(&format!("SELECT * FROM {} WHERE {column} = ?", E::TABLE))?;
        Ok(query.query_map([value], E::from_row)?.collect::<rusqlite::Result<_>>()?)
    }

    fn next_id(&self) -> Result<i64> {
        let query = format!("SELECT coalesce(max(id), 0) + 1 FROM {}", E::TABLE);
        Ok(self.transaction.connection().query_row(&query, [], |row| row.get(0))?)
    }

    fn save(&self, entity: &E) -> Result {
        let columns = entity.columns();
        let statement =
            format!("REPLACE INTO {} VALUES ({})", E::TABLE, vec!["?"; columns.len()].join(", "));
        self.transaction.connection().execute(&statement, &*columns)?;
        Ok(())
    }
}
