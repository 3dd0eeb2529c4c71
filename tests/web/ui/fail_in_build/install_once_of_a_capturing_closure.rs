use tenon_di::prelude::*;

fn main() {
    let mut services = Registry::new();
    let port = 80;
    services.install_once(move |services| _ = services.instance(port));
}
