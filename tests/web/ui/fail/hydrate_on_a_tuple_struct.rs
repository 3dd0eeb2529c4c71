use tenon_di::prelude::*;

#[derive(Hydrate)]
struct Person(#[hydrate(with = |_| 1)] Hydrated<u8>);

fn main() {}
