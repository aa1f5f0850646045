//! The shell around the world: it turns a plan into namespaces, packets and processes, and those into a run folder.
//!
//! A run has four threads, and only the first ever touches a frame on its way:
//!
//! - `frame_loop` owns the world and the TAPs. The others reach the world by sending it calls.
//! - `journal` writes the events and the timeline.
//! - `capture` writes pcapng, to a file and to live readers.
//! - `supervisor`, on the caller's thread, starts and stops the nodes' commands and answers the [`control`] socket.
//!
//! `host` makes the nodes beforehand, `folder` claims the run folder, and `conclusion` analyses and judges afterwards.

mod capture;
mod clock;
mod conclusion;
pub mod control;
mod error;
mod folder;
mod frame_loop;
mod host;
mod journal;
mod run;
mod supervisor;

pub use capture::CaptureOptions;
pub use conclusion::partition_warning;
pub use error::RunError;
pub use host::{descriptors_needed, neighbour_warning, nodes_within};
pub use run::{Options, Progress, Watcher, run};
