//! Usage: `draw dot|mermaid CONSUMERS [KEY...]`
//!
//! Draws one service for each key, and that many consumers of one more service.

use std::fmt;
use std::sync::Arc;

use tenon_di::prelude::*;

/// A key that prints exactly its text.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Raw(String);

impl fmt::Debug for Raw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

fn main() {
    let mut arguments = std::env::args().skip(1);
    let format = arguments.next().unwrap();
    let consumers = arguments.next().unwrap().parse().unwrap();

    let mut services = Registry::new();
    for key in arguments {
        services.instance(0_u8).keyed(Raw(key));
    }
    services.instance(0_u16);
    for _ in 0..consumers {
        services.factory(Transient, |_: Arc<u16>| 0_u32);
    }
    let graph = services.build().unwrap().graph();
    print!("{}", if format == "dot" { graph.to_dot() } else { graph.to_mermaid() });
}
