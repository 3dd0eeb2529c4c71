use tenon_di::{Injectable, service};

#[service(Singleton, and_self = true)]
#[derive(Injectable)]
struct Smtp;

fn main() {}
