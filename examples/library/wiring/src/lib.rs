//! The application's services and routes. They are in a library, so that the program's build script
//! can check them.

mod api;

use library_domain::{Book, Lending, Loan, Repository};
use library_infrastructure::Sqlite;
use tenon_di::prelude::*;

pub use api::router;

/// Every service, and every handler's needs.
#[must_use]
pub fn services() -> Registry {
    let mut services = Registry::new();
    services.discover("library_infrastructure");
    services.discover(module_path!());

    // The domain has no attributes to discover, and its plain `Arc`s close no generic service.
    services.factory(Singleton, Lending::new);
    services.require::<Generic<dyn Repository<Book>, Sqlite>>();
    services.require::<Generic<dyn Repository<Loan>, Sqlite>>();
    services
}
