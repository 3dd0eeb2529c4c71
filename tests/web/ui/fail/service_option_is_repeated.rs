use tenon_di::{Injectable, service};

#[service(Singleton, key = 1, key = 2)]
#[derive(Injectable)]
struct Smtp;

fn main() {}
