use tenon_di::prelude::*;

#[derive(Injectable)]
struct Service {
    name: Option<String>,
}

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
