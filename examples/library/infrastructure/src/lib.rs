//! Implements the domain's traits. The types that do so are private: only the traits are resolved.

mod sqlite;

use library_domain::Notifier;
use tenon_di::prelude::*;

pub use sqlite::Sqlite;

/// Registers the database and the notifier.
///
/// No repository is listed: `build()` adds one for each entity type that something asks for.
pub fn infrastructure(services: &mut Registry) {
    // A factory and not an instance, so that checking the wiring opens no database.
    services.try_factory(Singleton, sqlite::Database::open);
    services.add::<Console>(Singleton).provides_with::<dyn Notifier>(|console| console);
}

#[derive(Injectable)]
struct Console;

impl Notifier for Console {
    fn notify(&self, member: &str, message: &str) {
        println!("to {member}: {message}");
    }
}
