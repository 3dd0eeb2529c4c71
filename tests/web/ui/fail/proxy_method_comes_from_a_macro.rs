use tenon_di::prelude::*;

macro_rules! getter {
    ($name:ident) => { fn $name(&self) -> usize; };
}

#[interface(proxy)]
trait Store: Send + Sync {
    getter!(size);
}

fn main() {}
