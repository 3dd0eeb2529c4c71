#![allow(unexpected_cfgs, reason = "`inventory` names a target that Rust 1.95 does not know")]

use tenon_di::{Injectable, service};

fn configure(_: &Smtp) {}

#[service(Singleton, with = configure)]
#[derive(Injectable)]
struct Smtp;

fn main() {}
