use tenon_di::prelude::*;

struct Sqlite;
trait Repository: Send + Sync {}

impl GenericService<Sqlite> for dyn Repository {
    fn register(_: &mut Registry) {}
}

fn main() {
    Registry::new().factory(Singleton, |_: Generic<dyn Repository>| ());
}
