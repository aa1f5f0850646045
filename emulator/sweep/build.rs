//! Has the crate rebuilt when a bundled sweep is added or changed.

fn main() {
    println!("cargo::rerun-if-changed=../../scenarios/sweeps");
}
