//! A notes service on axum, with an SQLite database for each tenant.
//!
//! ```text
//! container               the directory of accounts, and the broker
//! └─ tenant               its database, until it is idle
//!    ├─ request           a user, a transaction and an outbox
//!    └─ WebSocket         the token of the request that opened it
//!       └─ message        a user, a transaction and an outbox
//! ```
//!
//! ```text
//! cargo run --example tenants            # drives itself with a real client, and exits
//! cargo run --example tenants -- 3000    # serves until Ctrl-C
//! curl localhost:3000/notes -H 'x-tenant: acme' --oauth2-bearer ada-token -d 'cut a tenon'
//! curl localhost:3000/notes -H 'x-tenant: acme' --oauth2-bearer ada-token
//! ```

mod api;
mod client;
mod database;
mod events;
#[cfg(test)]
mod load;
mod notes;
mod outbox;
#[cfg(test)]
mod probes;
mod server;
mod tenant;
#[cfg(test)]
mod tests;
mod tour;
mod user;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tempfile::TempDir;
use tenon_di::prelude::*;

use crate::database::{Database, Folder, Transaction};
use crate::events::{Bus, Listener};
use crate::notes::{Audit, Links, NoteAdded, Notes};
use crate::outbox::{Broker, Outbox};
use crate::server::Server;
use crate::tenant::{LastUse, Tenant};
use crate::user::{CurrentUser, Directory, Token};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Each open tenant takes a thread and up to two open files.
const MAX_OPEN_TENANTS: usize = 100;

fn wiring(folder: &Path, directory: Directory) -> Registry {
    let mut services = Registry::new();
    services.instance(Folder(folder.to_owned()));
    services.instance(directory);
    services.factory(Singleton, Broker::new);

    services.level::<Tenant>().at_most(MAX_OPEN_TENANTS);
    services.factory(Scoped, LastUse::now).per::<Tenant>();
    services.add::<Database>(Scoped).per::<Tenant>().on_stop(Database::close);

    services.scope_value::<Token>();
    services.try_factory(Scoped, CurrentUser::sign_in);
    services.add::<Transaction>(Scoped).on_success(Transaction::commit).on_stop(Transaction::end);
    services.add::<Bus>(Scoped);
    services.add::<Notes>(Scoped);
    services.add::<Audit>(Scoped).provides::<dyn Listener<NoteAdded>>();
    services.add::<Links>(Scoped).provides::<dyn Listener<NoteAdded>>();
    services
        .add::<Outbox>(Scoped)
        .provides::<dyn Listener<NoteAdded>>()
        .after_success(Outbox::publish);

    // `build()` also checks what the handlers inject, and what the API resolves by hand.
    services.discover(module_path!());
    services.require::<Arc<Directory>>();
    services.require::<Arc<LastUse>>();
    services.require::<Arc<Notes>>();
    services
}

fn accounts() -> Result<Directory> {
    let mut directory = Directory::default();
    directory.add("acme".parse()?, "ada", "ada-token");
    directory.add("globex".parse()?, "bob", "bob-token");
    Ok(directory)
}

#[tokio::main]
async fn main() -> Result {
    tracing_subscriber::fmt().without_time().with_target(false).init();
    let folder = TempDir::new()?;
    let container = wiring(folder.path(), accounts()?).build()?;

    if let Some(port) = std::env::args().nth(1) {
        let port = port.parse().map_err(|_| "the argument must be a port")?;
        let server = Server::start(container, port, Duration::from_mins(1)).await?;
        tracing::info!("listening on http://{}, until Ctrl-C", server.address);
        tokio::signal::ctrl_c().await?;
        server.stop().await
    } else {
        let server = Server::start(container, 0, Duration::from_secs(1)).await?;
        tour::take(&server, |step| println!("{step}")).await?;
        server.stop().await
    }
}
