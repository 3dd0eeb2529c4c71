use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    fn new() -> Result<Self, ()> {
        Err(())
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
