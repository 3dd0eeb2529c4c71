use tenon_di::{Injectable, service};

#[service(Singleton, keyed = "alerts")]
#[derive(Injectable)]
struct Smtp;

fn main() {}
