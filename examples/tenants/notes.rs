//! The application itself. Nothing here picks a database, signs a user in or commits.

use std::sync::Arc;

use async_trait::async_trait;
use tenon_di::prelude::*;

use crate::Result;
use crate::database::Transaction;
use crate::events::{Bus, Listener};
use crate::tenant::Tenant;
use crate::user::CurrentUser;

#[derive(Injectable)]
pub struct Notes {
    user: Arc<CurrentUser>,
    bus: Arc<Bus>,
    /// Lazy, so that neither a slow upload nor a stranger holds the tenant's connection.
    transaction: Lazy<Transaction>,
}

impl Notes {
    /// Returns the id of the new note.
    pub async fn add(&self, text: String) -> Result<i64> {
        let transaction = Lazy::get_async(&self.transaction).await?;
        let insert = sqlx::query("INSERT INTO notes (author, text) VALUES (?, ?)");
        let insert = insert.bind(&self.user.name).bind(&text);
        let id = insert.execute(&mut *transaction.connection().await?).await?.last_insert_rowid();
        self.bus.publish(&NoteAdded { id, text }).await?;
        Ok(id)
    }

    pub async fn all(&self) -> Result<Vec<String>> {
        let transaction = Lazy::get_async(&self.transaction).await?;
        let select = sqlx::query_scalar("SELECT author || ': ' || text FROM notes ORDER BY id");
        Ok(select.fetch_all(&mut *transaction.connection().await?).await?)
    }
}

pub struct NoteAdded {
    pub id: i64,
    pub text: String,
}

/// Records who added each note.
#[derive(Injectable)]
pub struct Audit {
    tenant: Arc<Tenant>,
    user: Arc<CurrentUser>,
    transaction: Arc<Transaction>,
}

#[async_trait]
impl Listener<NoteAdded> for Audit {
    async fn on(&self, note: &NoteAdded) -> Result {
        let insert = sqlx::query("INSERT INTO audit VALUES (?, ?, ?)");
        let insert = insert.bind(note.id).bind(self.tenant.to_string()).bind(&self.user.name);
        insert.execute(&mut *self.transaction.connection().await?).await?;
        Ok(())
    }
}

/// Records the notes that a note refers to, as in "see #12".
#[derive(Injectable)]
pub struct Links(Arc<Transaction>);

#[derive(Debug, thiserror::Error)]
#[error("#{0} is not the number of a note")]
pub struct BadLink(String);

#[async_trait]
impl Listener<NoteAdded> for Links {
    async fn on(&self, note: &NoteAdded) -> Result {
        for word in note.text.split_whitespace().filter_map(|word| word.strip_prefix('#')) {
            let target: i64 = word.parse().map_err(|_| BadLink(word.to_owned()))?;
            let insert = sqlx::query("INSERT INTO links VALUES (?, ?)").bind(note.id).bind(target);
            insert.execute(&mut *self.0.connection().await?).await?;
        }
        Ok(())
    }
}
