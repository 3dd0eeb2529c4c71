use tenon_di::injectable;

struct Service<'a>(&'a u8);

#[injectable]
impl<'a> Service<'a> {
    fn new(number: &'a u8) -> Self {
        Self(number)
    }
}

fn main() {}
