//! How a command fails: a message with what to do about it, and an exit status.

use std::io;
use std::process::ExitCode;

use hoptap_input::InputError;
use hoptap_linux::HostError;
use hoptap_runner::RunError;
use hoptap_sweep::SweepError;

use crate::print;

pub(crate) type Outcome = Result<ExitCode, Failure>;

pub(crate) struct Failure {
    /// It begins with `error: `.
    message: String,
    status: u8,
}

impl Failure {
    pub fn report(self) -> ExitCode {
        print::to_stderr(&self.message);
        self.status.into()
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Self { message: error.to_string(), status: 2 }
    }
}

impl From<HostError> for Failure {
    fn from(HostError { cause, help }: HostError) -> Self {
        Self { message: InputError::new(cause).fix(help).to_string(), status: 3 }
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Input(error) => error.into(),
            RunError::Host(error) => error.into(),
        }
    }
}

impl From<SweepError> for Failure {
    fn from(error: SweepError) -> Self {
        Self { message: error.to_string(), status: error.exit_status() }
    }
}

/// The outcome of a command whose work is what it has written. A reader such as `head` may leave early.
pub(crate) fn written(result: io::Result<()>) -> Outcome {
    match result {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(HostError::failed("write the output", error).into())
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}
