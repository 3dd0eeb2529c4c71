use tenon_di::{Injectable, service};

#[service]
#[derive(Injectable)]
struct Smtp;

fn main() {}
