use tenon_di::prelude::*;

#[derive(Hydrate, Default)]
struct Person {
    #[hydrate(async_with = Self::load)]
    age: Hydrated<u8>,
}

impl Person {
    #[allow(dead_code)]
    fn load(&self) -> std::io::Result<u8> {
        Ok(1)
    }
}

fn main() {
    let _ = Person::default().age();
}
