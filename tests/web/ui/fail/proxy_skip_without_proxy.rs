use tenon_di::prelude::*;

#[interface]
trait Store: Send + Sync {
    #[proxy(skip)]
    fn size(&self) -> usize;
}

fn main() {}
