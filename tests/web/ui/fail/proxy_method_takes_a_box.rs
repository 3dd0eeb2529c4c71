use tenon_di::prelude::*;

#[interface(proxy)]
trait Store: Send + Sync {
    fn close(self: Box<Self>) -> u8;
}

fn is_a_store<T: Store>() {}

fn main() {
    is_a_store::<Lazy<dyn Store>>();
}
