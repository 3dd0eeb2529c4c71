use tenon_di::prelude::*;

#[derive(Hydrate, Default)]
struct Person {
    #[hydrate(with = Self::load)]
    age: u8,
}

impl Person {
    #[allow(dead_code)]
    fn load(&self) -> u8 {
        1
    }
}

fn main() {}
