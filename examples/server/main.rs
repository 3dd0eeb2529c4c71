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
use crate::worker::Worker;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn wiring() -> Registry {
    let mut services = Registry::new();
    services.async_factory(Singleton, Database::open).on_stop(Database::close);
    services
        .async_factory(Scoped, Transaction::begin)
        .on_success(Transaction::commit)
        .on_stop(Transaction::roll_back);
    services.add::<Users>(Scoped);
    services.add::<Events>(Scoped);
    services.add::<Worker>(Singleton).on_start(Worker::start).on_stopping(Worker::drain);
    services.discover(module_path!()); // so that `build()` checks the handlers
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
    container.shutdown().await?;
    Ok(served?)
}

/// Waits for Ctrl-C, or for the SIGTERM that a service manager sends.
#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut ctrl_c, mut term) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(
        async move { _ = tokio::select! { sent = ctrl_c.recv() => sent, sent = term.recv() => sent } },
    )
}

#[cfg(windows)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    let mut ctrl_c = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = ctrl_c.recv().await })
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
    let stop = stop_signal()?;
    tracing::info!("listening on http://{}, until Ctrl-C", listener.local_addr()?);

    serve(wiring().build()?, listener, stop).await?;
    tracing::info!("stopped");
    Ok(())
}
