//! The rules of lending books. Plain structs and traits: this crate does not know the container.

use std::error::Error;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Something that a [`Repository`] can keep.
pub trait Entity: Serialize + DeserializeOwned + 'static {
    /// Keeps the ids of one entity type apart from those of another.
    const KIND: &str;

    fn id(&self) -> u32;
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Book {
    pub id: u32,
    pub title: String,
}

impl Entity for Book {
    const KIND: &str = "book";

    fn id(&self) -> u32 {
        self.id
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Loan {
    pub book: u32,
    pub member: String,
}

impl Entity for Loan {
    const KIND: &str = "loan";

    // A loan has the id of its book, so storage itself refuses to lend a book twice.
    fn id(&self) -> u32 {
        self.book
    }
}

/// Opaque, so that the domain names no database.
pub type StorageError = Box<dyn Error + Send + Sync>;

#[expect(clippy::missing_errors_doc, reason = "each method fails only if the storage does")]
pub trait Repository<E>: Send + Sync {
    fn find(&self, id: u32) -> Result<Option<E>, StorageError>;

    /// Returns `false`, and changes nothing, if the id is taken.
    fn insert(&self, entity: &E) -> Result<bool, StorageError>;

    /// Returns `false` if there was nothing to remove.
    fn remove(&self, id: u32) -> Result<bool, StorageError>;
}

pub trait Notifier: Send + Sync {
    fn notify(&self, member: &str, message: &str);
}

#[derive(Debug)]
pub enum LendingError {
    UnknownBook,
    AlreadyLent,
    NotLent,
    Storage(StorageError),
}

impl From<StorageError> for LendingError {
    fn from(error: StorageError) -> Self {
        Self::Storage(error)
    }
}

#[expect(missing_debug_implementations, reason = "it holds only trait objects")]
pub struct Lending {
    books: Arc<dyn Repository<Book>>,
    loans: Arc<dyn Repository<Loan>>,
    notifier: Arc<dyn Notifier>,
}

impl Lending {
    pub fn new(
        books: Arc<dyn Repository<Book>>,
        loans: Arc<dyn Repository<Loan>>,
        notifier: Arc<dyn Notifier>,
    ) -> Self {
        Self { books, loans, notifier }
    }

    /// Records the loan, and tells the member.
    ///
    /// # Errors
    ///
    /// If the book is unknown or already lent, or the storage fails.
    pub fn lend(&self, loan: &Loan) -> Result<(), LendingError> {
        let book = self.books.find(loan.book)?.ok_or(LendingError::UnknownBook)?;
        if !self.loans.insert(loan)? {
            return Err(LendingError::AlreadyLent);
        }
        self.notifier.notify(&loan.member, &format!("You have borrowed {}", book.title));
        Ok(())
    }

    /// Ends the loan of a book.
    ///
    /// # Errors
    ///
    /// If the book is not lent, or the storage fails.
    pub fn take_back(&self, book: u32) -> Result<(), LendingError> {
        if self.loans.remove(book)? { Ok(()) } else { Err(LendingError::NotLent) }
    }
}
