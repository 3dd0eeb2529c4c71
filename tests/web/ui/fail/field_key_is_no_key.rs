use std::sync::Arc;

use tenon_di::prelude::*;

#[derive(Injectable)]
struct Service {
    #[inject(key = 1.5)]
    limit: Arc<u8>,
}

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
