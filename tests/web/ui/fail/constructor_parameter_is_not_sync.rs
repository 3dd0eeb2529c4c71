use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    fn new(_cell: &std::cell::Cell<u8>) -> Self {
        Self
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
