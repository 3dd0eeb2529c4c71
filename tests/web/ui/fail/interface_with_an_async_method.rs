use tenon_di::prelude::*;

#[interface]
trait Mailer: Send + Sync {
    async fn send(&self);
}

fn main() {}
