use tenon_di::prelude::*;

struct Service;

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
