use std::sync::Arc;

use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    fn new(_name: Arc<String>, _retries: u32) -> Self {
        Self
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
