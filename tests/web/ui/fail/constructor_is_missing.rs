use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    fn open(#[inject(clone)] _port: u16) -> Self {
        Self
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
