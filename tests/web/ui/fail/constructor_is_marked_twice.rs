use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    #[inject]
    fn open() -> Self {
        Self
    }

    #[inject]
    fn connect() -> Self {
        Self
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
