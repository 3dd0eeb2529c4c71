use tenon_di::prelude::*;

#[interface]
trait Mailer: Send + Sync {}

#[derive(Injectable)]
struct Service {
    mailer: Box<dyn Mailer>,
}

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
