//! Implements the domain's traits. The types that do so are private: only the traits are resolved.
//!
//! An application adds this crate's services with `discover("library_infrastructure")`. No
//! repository is among them: `build()` adds one for each entity type that something asks for.

mod sqlite;

use library_domain::Notifier;
use tenon_di::{Injectable, service};

pub use sqlite::Sqlite;

// `provides` is for a trait with `#[interface]`, and the domain does not know that attribute.
#[service(Singleton, with = |console| console.provides_with::<dyn Notifier>(|console| console))]
#[derive(Injectable)]
struct Console;

impl Notifier for Console {
    fn notify(&self, member: &str, message: &str) {
        println!("to {member}: {message}");
    }
}
