//! The end-to-end tests: both programs, run as a user would run them, with real TAPs. They need root.
//!
//! They are one program, so that it is linked once. Each module is a topic, and `cargo test --test e2e radio::` runs one.

mod support;

mod agent_daemon;
mod agent_emulated;
mod agent_sleep;
mod capture;
mod containers;
mod control;
mod dissector;
mod doctor;
mod install;
mod layer2;
mod leftovers;
mod limits;
mod manual;
mod network;
mod new;
mod radio;
mod release;
mod report;
mod rootless;
mod runs;
mod slurm;
mod sweep;
mod unruly;
