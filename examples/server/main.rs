//! A JSON API on axum and SQLite, with one transaction for each request and a background worker.
//!
//! ```text
//! cargo run --example server            # or `-- 0` for any free port
//! curl localhost:3000/users --json '{"name": "ada"}'
//! curl localhost:3000/users
//! curl localhost:3000/events
//! ```

mod api;
mod database;
#[cfg(test)]
mod load;
mod repositories;
#[cfg(test)]
mod tests;
mod worker;

use std::net::Ipv4Addr;

use tenon_di::prelude::*;
use tokio::net::TcpListener;

use crate::database::{Database, Transaction};
use crate::repositories::{Events, Users};
use crate::worker::{Welcome, Worker};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn wiring() -> Registry {
    let mut services = Registry::new();
    services.async_factory(Singleton, Database::open).on_stop(Database::close);
    services.async_factory(Scoped, Transaction::begin).on_stop(Transaction::roll_back);
    services.add::<Users>(Scoped);
    services.add::<Events>(Scoped);
    services.add::<Welcome>(Scoped);
    services.add::<Worker>(Singleton).on_start(Worker::start).on_stop(Worker::drain);
    services
}

/// Serves until `stop` resolves, lets open requests finish, and then stops the services.
async fn serve(
    container: Container,
    listener: TcpListener,
    stop: impl Future<Output = ()> + Send + 'static,
) -> Result {
    container.start().await?;
    let served =
        axum::serve(listener, api::router(container.clone())).with_graceful_shutdown(stop).await;
    // No scope opens once shutdown has begun, so queued jobs finish first, as requests did.
    let drained = container.resolve::<Worker>()?.drain().await;
    container.shutdown().await?;
    drained?;
    Ok(served?)
}

#[tokio::main]
async fn main() -> Result {
    tracing_subscriber::fmt::init();
    let port = std::env::args()
        .nth(1)
        .map_or(Ok(3000), |port| port.parse())
        .map_err(|_| "the argument must be a port")?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(|error| {
        format!("cannot listen on port {port} ({error}): pass another as the argument")
    })?;
    tracing::info!("listening on http://{}, until Ctrl-C", listener.local_addr()?);

    let ctrl_c = async {
        if let Err(error) = tokio::signal::ctrl_c().await {
            tracing::error!(%error, "cannot wait for Ctrl-C");
        }
    };
    serve(wiring().build()?, listener, ctrl_c).await?;
    tracing::info!("stopped");
    Ok(())
}
