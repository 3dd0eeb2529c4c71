use tenon_di::{Injectable, service};

#[service(Singleton, provides)]
#[derive(Injectable)]
struct Smtp;

fn main() {}
