use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    fn new() -> Option<Self> {
        None
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
