//! Whether more null data sets would still change a list.

use crate::infer::threshold::Curve;

/// Compares the lists at `q` that the high and the low end of the Monte Carlo error would give. The shorter
/// may fall short by the share `within`.
pub fn is_settled(curve: &Curve, called: &[f64], q: f64, within: f64) -> bool {
    let length = |fdp: &[f64]| fdp.iter().rposition(|&fdp| fdp <= q).map_or(0.0, |m| called[m]);
    length(&curve.fdp_high) >= (1.0 - within) * length(&curve.fdp_low)
}
