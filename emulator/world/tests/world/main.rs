//! The world in virtual time, against closed forms and against slow, obvious implementations.

mod books;
mod faults;
mod links;
mod loss;
mod media;
mod rig;
