use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    #[inject(default)]
    fn open() -> Self {
        Self
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
