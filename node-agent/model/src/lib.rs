//! What the papers predict, to set beside what a run measures. Times are seconds, and rates are per second.
//!
//! Each paper has a module with its parameters, which yield a list of [`Quantity`]. Ruban et al. give no closed form of
//! their own; their schemes build on FCPP.

mod fang_lin;
mod huang;
mod kahol;

pub use fang_lin::FangLin;
pub use huang::Huang;
pub use kahol::Kahol;

#[derive(Clone, Copy, Debug)]
pub struct Quantity {
    /// Its key in JSON.
    pub name: &'static str,
    /// It may be endless.
    pub value: f64,
    /// What it is, with its unit.
    pub meaning: &'static str,
}

fn quantities<const N: usize>(rows: [(&'static str, f64, &'static str); N]) -> Vec<Quantity> {
    rows.map(|(name, value, meaning)| Quantity { name, value, meaning }).into()
}

pub fn value_of(quantities: &[Quantity], name: &str) -> Option<f64> {
    quantities.iter().find(|quantity| quantity.name == name).map(|quantity| quantity.value)
}

#[cfg(test)]
#[track_caller]
fn assert_near(quantities: &[Quantity], name: &str, expected: f64, tolerance: f64) {
    let value = value_of(quantities, name).unwrap();
    assert!((value - expected).abs() <= tolerance, "{name} is {value}, not {expected}");
}
