use tenon_di::service;

trait Mailer {}
struct Smtp;

#[service(Singleton)]
impl Mailer for Smtp {}

fn main() {}
