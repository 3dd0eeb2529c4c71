use tenon_di::prelude::*;

struct Report;

#[derive(Injectable)]
struct Service {
    reports: Factory<Report>,
}

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
