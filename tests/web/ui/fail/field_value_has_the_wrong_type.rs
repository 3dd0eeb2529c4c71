use tenon_di::prelude::*;

#[derive(Injectable)]
struct Service {
    #[inject(value = "three")]
    retries: u32,
}

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
