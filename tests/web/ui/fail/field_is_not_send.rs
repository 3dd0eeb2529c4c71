use std::sync::Arc;

use tenon_di::prelude::*;

#[derive(Injectable)]
struct Service {
    cell: Arc<std::cell::Cell<u8>>,
}

fn main() {
    let _ = Registry::new().build().unwrap().create::<Service>();
}
