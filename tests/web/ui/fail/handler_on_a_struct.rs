use tenon_di::handler;

#[handler]
struct Greeter;

fn main() {}
