use tenon_di::prelude::*;

#[interface(with = pipeline)]
trait Store: Send + Sync {}

fn pipeline(_: u8) {}

fn main() {}
