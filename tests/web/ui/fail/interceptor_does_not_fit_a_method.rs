use tenon_di::prelude::*;

#[interface(proxy)]
trait Store: Send + Sync {
    fn clear(&self) -> Result<(), String>;
    fn size(&self) -> usize;
}

struct Guard;

impl<T> tenon_di::Intercept<Result<T, String>> for Guard {
    fn around(&self, _: tenon_di::Call, proceed: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
        proceed()
    }
}

fn main() {
    Registry::new().intercept::<dyn Store, Guard>();
}
