//! The bundled scenarios are embedded, so adding one must rebuild this crate.

fn main() {
    println!("cargo::rerun-if-changed=../../scenarios");
}
