use tenon_di::prelude::*;

#[interface]
trait Store: Send + Sync {}

struct Timing;

fn main() {
    Registry::new().intercept::<dyn Store, Timing>();
}
