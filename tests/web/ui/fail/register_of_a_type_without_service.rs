use tenon_di::prelude::*;

#[derive(Injectable)]
struct Smtp;

fn main() {
    Registry::new().register::<Smtp>();
}
