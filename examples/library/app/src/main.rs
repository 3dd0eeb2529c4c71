//! A book-lending API in three crates, of which the domain does not know the container.
//!
//! ```sh
//! cargo run -p library
//! curl 127.0.0.1:3000/books --json '{"id": 1, "title": "Emma"}'
//! curl 127.0.0.1:3000/loans --json '{"book": 1, "member": "ada"}'
//! curl 127.0.0.1:3000/loans/1 -X DELETE
//! ```

mod api;
#[cfg(test)]
mod tests;

use std::net::Ipv4Addr;
use std::sync::Arc;

use library_domain::{Book, Lending, Loan, Notifier, Repository};
use library_infrastructure::{Sqlite, infrastructure};
use tenon_di::prelude::*;
use tokio::net::TcpListener;

/// The repository of `E`, as a factory or a handler asks for it.
type Stored<E> = Generic<dyn Repository<E>, Sqlite>;

/// Returns the registry unbuilt, so that a test can replace a part of it.
fn wiring() -> Registry {
    let mut services = Registry::new();
    services.install(infrastructure);
    // `Lending::new` takes plain `Arc`s, and only `Generic` asks for a generic service.
    services.factory(
        Singleton,
        |books: Stored<Book>, loans: Stored<Loan>, notifier: Arc<dyn Notifier>| {
            Lending::new(books.into(), loans.into(), notifier)
        },
    );
    services
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    // A request that cannot resolve a service gets a bare 500, and the cause goes to `tracing`.
    tracing_subscriber::fmt::init();

    let container = wiring().build()?;
    container.start().await?; // so that a broken database fails now, and not on the first request

    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 3000)).await?;
    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, api::router(container)).await?)
}
