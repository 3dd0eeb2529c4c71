#![allow(unexpected_cfgs, reason = "`inventory` names a target that Rust 1.95 does not know")]

use tenon_di::{Injectable, service};

#[tenon_di::interface]
trait Mailer: Send + Sync {}

#[service(Singleton, provides = dyn Mailer)]
#[derive(Injectable)]
struct Smtp;

fn main() {}
