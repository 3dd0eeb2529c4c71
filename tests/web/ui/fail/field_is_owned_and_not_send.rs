use tenon_di::prelude::*;

#[derive(Injectable)]
struct Service {
    #[inject(owned)]
    counter: std::rc::Rc<u8>,
}

fn main() {}
