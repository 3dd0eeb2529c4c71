use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    fn new(#[inject(arg)] _name: &str) -> Self {
        Self
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
