//! A command-line program with no async runtime, which removes its lock file however its work ends.
//!
//! ```text
//! cargo run --example lockfile            # counts one more run
//! cargo run --example lockfile -- fail    # leaves through a `?`
//! cargo run --example lockfile -- panic
//! cargo run --example lockfile -- wait    # keeps other runs out, until you press Enter
//! ```
//!
//! A signal such as Ctrl-C ends the process without unwinding, and so leaves the file behind.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use tenon_di::prelude::*;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

struct Folder(PathBuf);

struct LockFile(PathBuf);

impl LockFile {
    fn create(folder: Arc<Folder>) -> std::result::Result<Self, String> {
        let path = folder.0.join("runs.lock");
        match File::create_new(&path) {
            Ok(_) => Ok(Self(path)),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                Err(format!("another run holds {}: remove it if none is left", path.display()))
            }
            Err(error) => Err(format!("cannot create {}: {error}", path.display())),
        }
    }

    fn remove(&self) -> io::Result<()> {
        fs::remove_file(&self.0)
    }
}

#[derive(Injectable)]
struct Counter {
    folder: Arc<Folder>,
    /// No counter can be built without the lock.
    _lock: Arc<LockFile>,
}

impl Counter {
    fn increment(&self) -> Result<u64> {
        let path = self.folder.0.join("runs.txt");
        let before: u64 = if path.exists() { fs::read_to_string(&path)?.parse()? } else { 0 };
        fs::write(path, (before + 1).to_string())?;
        Ok(before + 1)
    }
}

/// Does `work` while it holds the lock of `folder`.
fn locked<T>(folder: &Path, work: impl FnOnce(&Counter) -> Result<T>) -> Result<T> {
    let mut services = Registry::new();
    services.instance(Folder(folder.to_owned()));
    // Only an instance that was built is stopped, so a run never removes another's lock.
    services.try_factory(Singleton, LockFile::create).on_stop_sync(LockFile::remove);
    services.add::<Counter>(Singleton);

    let container = services.build()?;
    container.start_sync()?;
    // If this returns early or panics, dropping the container runs the hook.
    let output = work(container.get()?)?;
    // A drop can only log the failure of a hook, whereas this returns it.
    container.shutdown_sync()?;
    Ok(output)
}

fn obey(command: &str, counter: &Counter) -> Result<u64> {
    match command {
        "count" => {}
        "wait" => _ = io::stdin().read_line(&mut String::new())?,
        "fail" => return Err("failing, as asked".into()),
        "panic" => panic!("panicking, as asked"),
        _ => return Err("the commands are count, wait, fail and panic".into()),
    }
    counter.increment()
}

fn run() -> Result<u64> {
    let command = std::env::args().nth(1).unwrap_or_else(|| "count".to_owned());
    let folder = std::env::temp_dir().join("tenon-di-lockfile");
    fs::create_dir_all(&folder)?;
    locked(&folder, |counter| obey(&command, counter))
}

fn main() -> ExitCode {
    match run() {
        Ok(runs) => {
            println!("this was run number {runs}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;
    use std::process::Command;

    use tempfile::TempDir;

    use super::*;

    fn is_locked(folder: &TempDir) -> bool {
        folder.path().join("runs.lock").exists()
    }

    fn run(folder: &TempDir, command: &str) -> Result<u64> {
        locked(folder.path(), |counter| {
            assert!(is_locked(folder));
            obey(command, counter)
        })
    }

    #[test]
    fn the_lock_is_removed_on_success() {
        let folder = TempDir::new().unwrap();
        assert_eq!(run(&folder, "count").unwrap(), 1);
        assert_eq!(run(&folder, "count").unwrap(), 2);
        assert!(!is_locked(&folder));
    }

    #[test]
    fn the_lock_is_removed_on_an_early_return() {
        let folder = TempDir::new().unwrap();
        assert_eq!(run(&folder, "fail").unwrap_err().to_string(), "failing, as asked");
        assert!(!is_locked(&folder));
    }

    #[test]
    fn the_lock_is_removed_on_a_panic() {
        let folder = TempDir::new().unwrap();
        let panic = catch_unwind(|| run(&folder, "panic")).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&"panicking, as asked"));
        assert!(!is_locked(&folder));
    }

    #[test]
    fn a_lock_that_cannot_be_removed_is_an_error() {
        let folder = TempDir::new().unwrap();
        let lose_lock = |_: &Counter| Ok(fs::remove_file(folder.path().join("runs.lock"))?);
        let error = locked(folder.path(), lose_lock).unwrap_err().to_string();
        assert!(error.contains("LockFile"), "{error}");
    }

    /// The second process is this test again, which an environment variable tells its role.
    #[test]
    fn a_second_process_is_refused_and_leaves_the_lock() {
        if let Some(folder) = std::env::var_os("LOCKED_FOLDER") {
            return println!("{}", locked(folder.as_ref(), Counter::increment).unwrap_err());
        }
        let folder = TempDir::new().unwrap();
        let runs = locked(folder.path(), |counter| {
            let second = Command::new(std::env::current_exe()?)
                .args(["a_second_process", "--nocapture"])
                .env("LOCKED_FOLDER", folder.path())
                .output()?;
            assert!(str::from_utf8(&second.stdout)?.contains("another run holds"), "{second:?}");
            assert!(is_locked(&folder));
            counter.increment()
        });
        assert_eq!(runs.unwrap(), 1);
        assert!(!is_locked(&folder));
    }
}
