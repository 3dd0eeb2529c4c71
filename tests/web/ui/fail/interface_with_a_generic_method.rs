use tenon_di::prelude::*;

#[interface]
trait Mailer: Send + Sync {
    fn send<T>(&self, message: T);
}

fn main() {}
