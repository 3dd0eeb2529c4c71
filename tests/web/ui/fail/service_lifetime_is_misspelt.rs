use tenon_di::{Injectable, service};

#[service(Singelton)]
#[derive(Injectable)]
struct Smtp;

fn main() {}
