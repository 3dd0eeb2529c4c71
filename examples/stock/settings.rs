use std::sync::Arc;

use tenon_di::{Injectable, service};

use crate::Result;
use crate::database::Database;

#[derive(clap::Args)]
pub struct Settings {
    /// How many of each part to keep.
    #[arg(long)]
    pub minimum: u32,
    /// A file to append orders to. Without one, they are only printed.
    #[arg(long)]
    pub order_file: Option<String>,
}

#[service(Singleton)]
#[derive(Injectable)]
pub struct SettingsTable(Arc<Database>);

impl SettingsTable {
    pub fn read(&self) -> Result<Settings> {
        Ok(self.0.lock().query_row("SELECT minimum, order_file FROM settings", [], |row| {
            Ok(Settings { minimum: row.get(0)?, order_file: row.get(1)? })
        })?)
    }

    pub fn write(&self, settings: &Settings) -> Result<String> {
        let sql = "UPDATE settings SET minimum = ?, order_file = ?";
        self.0.lock().execute(sql, (settings.minimum, &settings.order_file))?;
        Ok("saved".into())
    }
}
