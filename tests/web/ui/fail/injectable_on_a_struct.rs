use tenon_di::injectable;
use tenon_di::prelude::*;

#[injectable]
struct Service {
    #[inject(default)]
    _count: u8,
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
