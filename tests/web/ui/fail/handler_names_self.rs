use tenon_di::axum::Inject;
use tenon_di::handler;

struct Greeter;

impl Greeter {
    #[handler]
    async fn greet(_this: Inject<Self>) {}
}

fn main() {}
