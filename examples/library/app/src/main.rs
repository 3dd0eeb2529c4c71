//! A book-lending API in four crates, of which the domain does not know the container. A mistake in
//! its wiring fails `cargo check`, through `build.rs`.
//!
//! ```sh
//! cargo run -p library
//! curl 127.0.0.1:3000/books --json '{"id": 1, "title": "Emma"}'
//! curl 127.0.0.1:3000/loans --json '{"book": 1, "member": "ada"}'
//! curl 127.0.0.1:3000/loans/1 -X DELETE
//! ```

#[cfg(test)]
mod tests;

use std::net::Ipv4Addr;

use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    // A request that cannot resolve a service gets a bare 500, and the cause goes to `tracing`.
    tracing_subscriber::fmt::init();

    let container = library_wiring::services().build()?;
    container.start().await?; // so that a broken database fails now, and not on the first request

    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 3000)).await?;
    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, library_wiring::router(container)).await?)
}
