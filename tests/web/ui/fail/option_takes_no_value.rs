use tenon_di::prelude::*;

#[derive(Injectable)]
struct Service {
    #[inject(default = 3)]
    retries: u32,
}

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
