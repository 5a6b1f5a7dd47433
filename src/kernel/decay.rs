//! An exponential that the compiler vectorises.

use crate::dense::Fusion;

/// e⁻ˣ for x ≥ 0 to about an ulp, with no branch or call; 0 where it would be subnormal.
#[inline(always)]
pub(super) fn decay(fusion: Fusion, x: f64) -> f64 {
    /// Adding this rounds to an integer, which then sits in the low bits.
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    /// ln 2 in two parts, the first short enough that its multiples are exact.
    const LN2_HEAD: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0xffff_ffff);
    const LN2_TAIL: f64 = (std::f64::consts::LN_2 - LN2_HEAD) + 2.319_046_813_846_3e-17;
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let rounded = fusion.mul_add(x, -std::f64::consts::LOG2_E, ROUNDER);
    let exponent = rounded - ROUNDER;
    let rest = fusion.mul_add(exponent, -LN2_TAIL, fusion.mul_add(exponent, -LN2_HEAD, -x));
    // Short chains side by side: one long chain would leave most of the processor idle.
    let square = rest * rest;
    let fourth = square * square;
    let mut fours = [0.0; 3];
    for (four, terms) in fours.iter_mut().zip(TAYLOR[2..].as_chunks::<4>().0) {
        let low = fusion.mul_add(terms[1], rest, terms[0]);
        *four = fusion.mul_add(fusion.mul_add(terms[3], rest, terms[2]), square, low);
    }
    let tail = fusion.mul_add(fusion.mul_add(fours[2], fourth, fours[1]), fourth, fours[0]);
    let series = 1.0 + fusion.mul_add(tail, square, rest);
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    if x < 708.0 { series * power } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::{Fusion, decay};

    #[test]
    fn decay_is_the_exponential_to_two_ulps() {
        for fusion in Fusion::BOTH {
            let decay = |x: f64| decay(fusion, x);
            for step in 0..70_000 {
                let x = f64::from(step) * 0.010_101;
                assert!((decay(x) / (-x).exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "at {x}");
            }
            assert_eq!([decay(0.0), decay(800.0), decay(f64::INFINITY)], [1.0, 0.0, 0.0]);
        }
    }
}
