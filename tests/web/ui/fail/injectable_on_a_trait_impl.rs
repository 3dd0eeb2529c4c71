use tenon_di::injectable;

struct Service;

#[injectable]
impl Default for Service {
    fn default() -> Self {
        Self
    }
}

fn main() {}
