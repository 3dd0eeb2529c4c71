use std::sync::Arc;

use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    fn new<T>(_value: Arc<T>) -> Self {
        Self
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
