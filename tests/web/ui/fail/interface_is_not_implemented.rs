use tenon_di::prelude::*;

#[interface]
trait Mailer: Send + Sync {}

struct Smtp;

fn main() {
    let mut services = Registry::new();
    services.instance(Smtp).provides::<dyn Mailer>();
}
