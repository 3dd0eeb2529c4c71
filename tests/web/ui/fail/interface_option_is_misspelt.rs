use tenon_di::prelude::*;

#[interface(proxi)]
trait Store: Send + Sync {
    #[proxy(skip)]
    fn size(&self) -> usize;
}

fn main() {}
