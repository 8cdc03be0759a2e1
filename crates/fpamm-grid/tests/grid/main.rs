//! Networks: their files, their flows, and the backends that clear on them.

mod ac;
mod exactness;
mod flows;
mod matpower;
mod pandapower;
mod projection;
mod random;
mod security;

fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near =
        found.len() == expected.len() && found.iter().zip(expected).all(|(own, other)| (own - other).abs() < 1e-4);
    assert!(is_near, "{found:?} is not {expected:?}");
}
