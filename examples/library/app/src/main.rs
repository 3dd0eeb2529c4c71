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

use library_domain::{Book, Lending, Loan, Repository};
use library_infrastructure::Sqlite;
use tenon_di::prelude::*;
use tokio::net::TcpListener;

/// Returns the registry unbuilt, so that a test can replace a part of it.
fn wiring() -> Registry {
    let mut services = Registry::new();
    services.discover("library_infrastructure");
    services.discover(module_path!());

    // The domain has no attributes to discover, and its plain `Arc`s close no generic service.
    services.factory(Singleton, Lending::new);
    services.require::<Generic<dyn Repository<Book>, Sqlite>>();
    services.require::<Generic<dyn Repository<Loan>, Sqlite>>();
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
