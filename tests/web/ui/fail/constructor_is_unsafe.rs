use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    unsafe fn new() -> Self {
        Self
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
