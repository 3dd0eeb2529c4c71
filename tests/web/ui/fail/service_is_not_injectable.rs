#![allow(unexpected_cfgs, reason = "`inventory` names a target that Rust 1.95 does not know")]

use tenon_di::service;

#[service(Singleton)]
struct Smtp;

fn main() {}
