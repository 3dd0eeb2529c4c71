use tenon_di::prelude::*;

#[derive(Injectable)]
struct Service<'a>(#[inject(value = "")] &'a str);

fn main() {
    let mut services = Registry::new();
    services.add::<Service>(Singleton);
}
