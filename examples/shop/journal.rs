use std::sync::Mutex;

/// Prints what the shop does, and remembers it for the tests.
#[derive(Default)]
pub struct Journal(Mutex<Vec<String>>);

impl Journal {
    pub fn heading(&self, text: impl Into<String>) {
        self.write("\n", text.into());
    }

    pub fn note(&self, text: impl Into<String>) {
        self.write("  ", text.into());
    }

    pub fn constructed(&self, service: &str) {
        self.note(format!("[new] {service}"));
    }

    fn write(&self, prefix: &str, line: String) {
        println!("{prefix}{line}");
        self.0.lock().unwrap().push(line);
    }

    #[cfg(test)]
    pub fn lines(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }
}
