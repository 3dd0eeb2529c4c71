//! Makes a mistake in the wiring a compile error. `build()` constructs nothing, so this opens no
//! database.

fn main() {
    // Cargo also runs this again whenever the wiring changes, since that is a dependency.
    println!("cargo::rerun-if-changed=build.rs");
    if let Err(error) = library_wiring::services().build() {
        error.to_string().lines().for_each(|line| println!("cargo::error={line}"));
    }
}
