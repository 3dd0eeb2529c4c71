use std::sync::Arc;

use tenon_di::prelude::*;

struct Config;

fn main() {
    let mut services = Registry::new();
    services.factory(Singleton, |_: Arc<u8>, _: Config| 1);
}
