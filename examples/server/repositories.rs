//! Plain derived structs, although what they depend on is async.

use std::sync::Arc;

use tenon_di::prelude::*;

use crate::Result;
use crate::database::Transaction;

#[derive(Injectable)]
pub struct Users(Arc<Transaction>);

impl Users {
    /// Returns whether the name was free.
    pub async fn add(&self, name: &str) -> Result<bool> {
        let insert = sqlx::query("INSERT OR IGNORE INTO users VALUES (?)").bind(name);
        Ok(insert.execute(&mut *self.0.connection().await?).await?.rows_affected() == 1)
    }

    pub async fn all(&self) -> Result<Vec<String>> {
        let select = sqlx::query_scalar("SELECT name FROM users ORDER BY name");
        Ok(select.fetch_all(&mut *self.0.connection().await?).await?)
    }
}

#[derive(Injectable)]
pub struct Events(Arc<Transaction>);

impl Events {
    pub async fn record(&self, text: String) -> Result {
        let insert = sqlx::query("INSERT INTO events VALUES (?)").bind(text);
        insert.execute(&mut *self.0.connection().await?).await?;
        Ok(())
    }

    pub async fn all(&self) -> Result<Vec<String>> {
        let select = sqlx::query_scalar("SELECT text FROM events ORDER BY rowid");
        Ok(select.fetch_all(&mut *self.0.connection().await?).await?)
    }
}
