use tenon_di::prelude::*;

fn main() {
    let mut services = Registry::new();
    services.instance(1).on_stop(async |_| 42);
}
