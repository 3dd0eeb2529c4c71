use tenon_di::service;

#[service(Singleton)]
fn port() -> u16 {
    80
}

fn main() {}
