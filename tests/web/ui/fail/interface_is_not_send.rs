use tenon_di::prelude::*;

#[interface]
trait Mailer {}

struct Smtp;
impl Mailer for Smtp {}

fn main() {
    let mut services = Registry::new();
    services.instance(Smtp).provides::<dyn Mailer>();
}
