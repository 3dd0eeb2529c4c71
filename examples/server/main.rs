//! A JSON API on axum and SQLite, with one transaction for each request and a background worker.
//!
//! ```text
//! cargo run --example server            # or `-- PORT [DATABASE]`, where 0 is any free port
//! curl localhost:3000/users --json '{"name": "ada"}'
//! curl localhost:3000/users
//! curl localhost:3000/events
//! ```

mod api;
mod config;
mod database;
#[cfg(test)]
mod load;
#[cfg(all(test, unix))]
mod process;
mod repositories;
mod server;
mod signal;
#[cfg(test)]
mod tests;
mod worker;

use tenon_di::prelude::*;

use crate::config::Config;
use crate::database::{Database, Transaction};
use crate::repositories::{Events, Users};
use crate::server::Server;
use crate::worker::Worker;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn wiring(config: Config) -> Registry {
    let mut services = Registry::new();
    services.stop_timeout(move || tokio::time::sleep(config.stop_timeout));
    services.instance(config);
    services.async_factory(Singleton, Database::open).on_stop(Database::close);
    services
        .async_factory(Scoped, Transaction::begin)
        .on_success(Transaction::commit)
        .on_stop(Transaction::roll_back);
    services.add::<Users>(Scoped);
    services.add::<Events>(Scoped);
    services.factory(Singleton, Worker::new).task(Worker::run);
    // The server stops first, so the worker still takes the jobs of the last requests.
    services.add::<Server>(Singleton).task(Server::serve).after::<Worker>();
    services.discover(module_path!()); // so that `build()` checks the handlers
    services
}

#[tokio::main]
async fn main() -> Result {
    tracing_subscriber::fmt::init();
    let container = wiring(Config::from_arguments()?).build()?;
    Ok(container.run_until(signal::to_stop()?).await?)
}
