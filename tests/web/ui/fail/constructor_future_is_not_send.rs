use tenon_di::injectable;
use tenon_di::prelude::*;

struct Service;

#[injectable]
impl Service {
    async fn new() -> Self {
        let local = std::rc::Rc::new(Self);
        std::future::ready(()).await;
        drop(local);
        Self
    }
}

fn main() {
    Registry::new().add::<Service>(Singleton);
}
