use tenon_di::prelude::*;

struct Pool;

#[derive(Injectable)]
struct Service {
    #[inject(clone)]
    pool: Pool,
}

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
