use tenon_di::prelude::*;

#[derive(Injectable)]
#[inject(singleton)]
struct Service;

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
