use tenon_di::{Injectable, service};

fn configure(_: &Smtp) {}

#[service(Singleton, with = configure)]
#[derive(Injectable)]
struct Smtp;

fn main() {}
