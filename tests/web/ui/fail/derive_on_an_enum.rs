use tenon_di::prelude::*;

#[derive(Injectable)]
enum Service {}

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
