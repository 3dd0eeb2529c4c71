//! A command-line program that keeps its settings in its database. It builds just enough to read
//! them, and then, in an overlay, only what the subcommand needs.
//!
//! ```sh
//! cargo run --example stock -- receive bolts 12
//! cargo run --example stock -- take bolts 9
//! cargo run --example stock -- configure --minimum 10 --order-file orders.txt
//! cargo run --example stock -- reorder
//! ```

mod database;
mod reorder;
mod settings;
mod shelves;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{Parser, Subcommand};
use tenon_di::prelude::*;

use crate::database::Database;
use crate::reorder::{Minimum, OrderFile, Reminder, Reorder, Supplier};
use crate::settings::{Settings, SettingsTable};
use crate::shelves::Shelves;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Keeps count of a workshop's parts.
#[derive(Parser)]
struct Arguments {
    /// The SQLite file, which is created if need be.
    #[arg(long, default_value = "stock.db")]
    database: PathBuf,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Puts parts on the shelves.
    Receive { part: String, count: u32 },
    /// Takes parts off the shelves.
    Take { part: String, count: u32 },
    /// Orders the parts that are running low.
    Reorder,
    /// Replaces the settings.
    Configure(Settings),
}

/// What does not depend on the settings. `Reorder` cannot be built from this alone.
fn wiring(database: PathBuf) -> Registry {
    let mut services = Registry::new();
    services.try_factory(Singleton, Database::open).with(database).on_stop_sync(Database::optimize);
    services.register::<SettingsTable>();
    services.register::<Shelves>();
    services.register::<Reorder>();
    services
}

/// All of `base`, and what the settings decide. What is built from it uses the base's connection.
fn configured(base: &Container, settings: Settings) -> Registry {
    let mut services = base.overlay();
    services.instance(Minimum(settings.minimum));
    if let Some(path) = settings.order_file {
        services.try_factory(Singleton, OrderFile::open).with(path).provides::<dyn Supplier>();
    } else {
        services.instance(Reminder).provides::<dyn Supplier>();
    }
    services
}

/// Starts the part of `services` that a `T` needs, and works with that `T`.
fn with<T: Send + Sync + 'static>(
    services: Registry,
    work: impl FnOnce(&T) -> Result<String>,
) -> Result<String> {
    let part = services.build_for::<Arc<T>>()?;
    part.start_sync()?;
    let output = work(part.get()?)?;
    part.shutdown_sync()?;
    Ok(output)
}

fn run(arguments: Arguments) -> Result<String> {
    let base = wiring(arguments.database).build_for::<Arc<SettingsTable>>()?;
    let services = configured(&base, base.get::<SettingsTable>()?.read()?);

    let output = match arguments.command {
        Command::Receive { part, count } => with(services, |it: &Shelves| it.receive(&part, count)),
        Command::Take { part, count } => with(services, |it: &Shelves| it.take(&part, count)),
        Command::Reorder => with(services, Reorder::run),
        Command::Configure(settings) => with(services, |it: &SettingsTable| it.write(&settings)),
    }?;
    base.shutdown_sync()?; // the database is the base's, so no overlay stops it
    Ok(output)
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(output) => {
            println!("{output}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
