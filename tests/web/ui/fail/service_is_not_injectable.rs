use tenon_di::service;

#[service(Singleton)]
struct Smtp;

fn main() {}
