use tenon_di::prelude::*;

#[derive(Injectable)]
struct Worker {
    container: Container,
}

fn main() {}
