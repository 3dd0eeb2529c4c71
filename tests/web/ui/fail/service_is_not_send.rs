use tenon_di::prelude::*;

fn main() {
    let mut services = Registry::new();
    services.factory(Singleton, || std::cell::Cell::new(1));
}
