//! Why a run did not take place, or left no results.

use std::io;
use std::path::{Path, PathBuf};

use hoptap_input::InputError;
use hoptap_linux::HostError;

/// A failure of the run itself, as opposed to a verdict on it.
#[derive(Debug, thiserror::Error)]
pub enum RunError {
    /// The user has asked for something impossible.
    #[error(transparent)]
    Input(#[from] InputError),
    #[error(transparent)]
    Host(#[from] HostError),
}

impl RunError {
    /// A file of the run folder that cannot be written.
    pub(crate) fn writing(path: &Path, error: &io::Error) -> Self {
        let cause = format!("cannot write {}: {error}", path.display());
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
                HostError { cause, help: "free some disk space, or choose another disk with --out".into() }.into()
            }
            _ => InputError::new(cause).fix("choose a folder that you can write to with --out").into(),
        }
    }
}

/// Turns a failed write into a [`RunError`].
pub(crate) trait Writing<T> {
    fn writing(self, path: impl Into<PathBuf>) -> Result<T, RunError>;
}

impl<T> Writing<T> for io::Result<T> {
    fn writing(self, path: impl Into<PathBuf>) -> Result<T, RunError> {
        self.map_err(|error| RunError::writing(&path.into(), &error))
    }
}
