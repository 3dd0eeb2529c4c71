use tenon_di::prelude::*;

trait Mailer: Send + Sync {}

struct Smtp;
impl Mailer for Smtp {}

fn main() {
    let mut services = Registry::new();
    services.instance(Smtp).provides::<dyn Mailer>();
}
