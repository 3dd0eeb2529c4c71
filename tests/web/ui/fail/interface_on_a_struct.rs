use tenon_di::prelude::*;

#[interface]
struct Smtp;

fn main() {
    let _ = Smtp;
}
