use tenon_di::prelude::*;

#[interface(proxy)]
trait Store: Send + Sync {
    fn open() -> Self
    where
        Self: Sized;
}

fn is_a_store<T: Store>() {}

fn main() {
    is_a_store::<Lazy<dyn Store>>();
}
