use tenon_di::prelude::*;

#[derive(Injectable)]
struct Service {
    #[inject(arg)]
    id: u64,
}

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
