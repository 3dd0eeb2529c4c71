use tenon_di::{Injectable, service};

#[service(Singleton, Scoped)]
#[derive(Injectable)]
struct Smtp;

fn main() {}
