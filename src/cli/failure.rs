//! How a command fails, which decides what is printed and the exit status.

use std::error::Error;

use crate::files::Faults;

pub type Outcome = Result<(), Failure>;

/// Not an [`Error`] itself, so that `?` can make one of any command's own error.
pub enum Failure {
    /// The call was right, but could not be carried out.
    Fault(Box<dyn Error>),
    /// The arguments ask for what cannot be.
    WrongCall(Box<dyn Error>),
    SiteFaults(Box<Faults>),
    /// The command's own output has already said what is wrong.
    Shown,
}

impl Failure {
    pub fn wrong_call(error: impl Error + 'static) -> Self {
        Self::WrongCall(Box::new(error))
    }

    pub fn site_faults(faults: Faults) -> Self {
        Self::SiteFaults(Box::new(faults))
    }
}

impl<E: Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Fault(Box::new(error))
    }
}
