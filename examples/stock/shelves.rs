use std::sync::Arc;

use rusqlite::OptionalExtension;
use tenon_di::{Injectable, service};

use crate::Result;
use crate::database::Database;

#[service(Singleton)]
#[derive(Injectable)]
pub struct Shelves(Arc<Database>);

impl Shelves {
    pub fn receive(&self, part: &str, count: u32) -> Result<String> {
        let sql = "INSERT INTO parts VALUES (?1, ?2)
                   ON CONFLICT DO UPDATE SET count = count + ?2 RETURNING count";
        let total: i64 = self.0.lock().query_row(sql, (part, count), |row| row.get(0))?;
        Ok(format!("{total} {part} in stock"))
    }

    pub fn take(&self, part: &str, count: u32) -> Result<String> {
        let sql = "UPDATE parts SET count = count - ?2 WHERE name = ?1 AND count >= ?2
                   RETURNING count";
        let left = self.0.lock().query_row(sql, (part, count), |row| row.get(0)).optional()?;
        let left: i64 = left.ok_or_else(|| format!("fewer than {count} {part} are in stock"))?;
        Ok(format!("{left} {part} in stock"))
    }

    /// Each part of which there are fewer than `minimum`, and by how many.
    pub fn shortages(&self, minimum: u32) -> Result<Vec<(String, u32)>> {
        let connection = self.0.lock();
        let sql = "SELECT name, ?1 - count FROM parts WHERE count < ?1 ORDER BY name";
        let mut query = connection.prepare(sql)?;
        let rows = query.query_map([minimum], |row| row.try_into())?;
        Ok(rows.collect::<rusqlite::Result<_>>()?)
    }
}
