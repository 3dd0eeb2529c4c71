use tenon_di::prelude::*;

struct Config;

fn main() {
    let mut services = Registry::new();
    services.factory(Singleton, |_: &Config| 1);
}
