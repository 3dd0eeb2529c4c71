use std::sync::Arc;

use tenon_di::{Injectable, service};

#[service(Singleton)]
#[derive(Injectable)]
struct Cache<T>(Arc<T>);

fn main() {}
