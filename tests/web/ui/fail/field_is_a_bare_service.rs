use tenon_di::prelude::*;

struct Config;

#[derive(Injectable)]
struct Service {
    config: Config,
}

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
