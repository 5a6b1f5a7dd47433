//! The Matérn kernel of any smoothness ν, and its derivatives, as tables of polynomials.
//!
//! It is a mixture of Gaussians: the mean of exp(−r² e⁻ᵘ/2) over u with a density proportional to
//! exp(ν (1 + u − eᵘ)). The trapezoidal rule gives that to rounding, with no Bessel function, and
//! the derivative by ν is only another weight.

use std::ops::RangeInclusive;

use super::decay::decay;
use crate::dense::{Fusion, add_scaled, fused};

/// Each piece spans a quarter of an octave of r², where so many terms reach rounding.
const PIECE_BITS: u32 = 2;
const TERMS: usize = 13;
const SHIFT: u32 = f64::MANTISSA_DIGITS - 1 - PIECE_BITS;
/// A smaller r² other than 0 counts as this.
const LEAST_SQUARE: f64 = 1.0 / (1_u128 << 120) as f64;
/// Nodes whose density is below e to this power count for nothing.
const LEAST_EXPONENT: f64 = -45.0;

#[derive(Clone, Copy, PartialEq, Eq)]
enum MaternForm {
    Value,
    ByLength,
    BySmoothness,
}

pub(crate) struct Matern {
    smoothness: f64,
    at_zero: f64,
    /// Powers of a variable from −1 to 1 on each piece. Beyond the last, all is zero.
    pub(super) pieces: Vec<[f64; TERMS]>,
}

impl Matern {
    pub const SMOOTHNESS: RangeInclusive<f64> = 1e-3..=1e6;

    pub fn new(smoothness: f64) -> Self {
        Self::tabulate(smoothness, MaternForm::Value)
    }

    /// The derivative by the logarithm of the length.
    pub(super) fn by_length(&self) -> Self {
        Self::tabulate(self.smoothness, MaternForm::ByLength)
    }

    /// The derivative by the logarithm of ν.
    pub(super) fn by_smoothness(&self) -> Self {
        Self::tabulate(self.smoothness, MaternForm::BySmoothness)
    }

    /// This one plus `weight` times another, if that is of the same smoothness.
    pub(super) fn plus(&self, weight: f64, other: &Self) -> Option<Self> {
        (self.smoothness == other.smoothness).then(|| {
            let mut pieces = self.pieces.clone();
            add_scaled(pieces.as_flattened_mut(), weight, other.pieces.as_flattened());
            Self { pieces, at_zero: self.at_zero + weight * other.at_zero, ..*self }
        })
    }

    fn tabulate(smoothness: f64, kind: MaternForm) -> Self {
        let (rates, weights) = mixture(smoothness, kind);
        let mut terms = vec![0.0; rates.len()];
        let mut exact = |square: f64| {
            fused(
                #[inline(always)]
                |fusion| {
                    for ((term, rate), weight) in terms.iter_mut().zip(&rates).zip(&weights) {
                        *term = weight * decay(fusion, rate * square);
                    }
                },
            );
            let sum: f64 = terms.chunks(16).map(|run| run.iter().sum::<f64>()).sum();
            if kind == MaternForm::ByLength { sum * square } else { sum }
        };
        // Both the exponential tail and the Gaussian core are below 1e-24 from here on.
        let greatest = (3200.0 / smoothness).max(400.0);
        let piece = |index: u64| {
            let [low, high] = [index, index + 1].map(|index| f64::from_bits(index << SHIFT));
            polynomial(|t| exact(0.5 * (low + high) + 0.5 * (high - low) * t))
        };
        let pieces =
            (LEAST_SQUARE.to_bits() >> SHIFT..=greatest.to_bits() >> SHIFT).map(piece).collect();
        Self { smoothness, at_zero: f64::from(kind == MaternForm::Value), pieces }
    }

    #[inline(always)]
    pub(super) fn at(&self, fusion: Fusion, square: f64) -> f64 {
        let bits = square.max(LEAST_SQUARE).to_bits();
        let Some(piece) = self.pieces.get(((bits - LEAST_SQUARE.to_bits()) >> SHIFT) as usize)
        else {
            return 0.0;
        };
        let t = (bits & ((1 << SHIFT) - 1)) as f64 / (1_u64 << (SHIFT - 1)) as f64 - 1.0;
        if square == 0.0 {
            self.at_zero
        } else {
            piece.iter().rev().fold(0.0, |sum, &term| fusion.mul_add(sum, t, term))
        }
    }
}

/// The rate and the weight of each Gaussian in r².
fn mixture(smoothness: f64, kind: MaternForm) -> (Vec<f64>, Vec<f64>) {
    let step = (0.35 / smoothness.sqrt()).min(0.15);
    let node = |k: i32| {
        (f64::from(k) * step, smoothness * (f64::from(k) * step - (f64::from(k) * step).exp_m1()))
    };
    let side = |sign: i32| {
        (1..).map(move |k| node(sign * k)).take_while(|&(_, exponent)| exponent > LEAST_EXPONENT)
    };
    let mut nodes = Vec::from_iter(side(-1));
    // The small terms come first, so that no sum loses them.
    nodes.reverse();
    nodes.extend([node(0)].into_iter().chain(side(1)));
    let total: f64 = nodes.iter().map(|(_, exponent)| exponent.exp()).sum();
    let mean = nodes.iter().map(|(_, exponent)| exponent * exponent.exp()).sum::<f64>() / total;
    let term = |&(u, exponent): &(f64, f64)| {
        let rate = 0.5 * (-u).exp();
        let factor = match kind {
            MaternForm::Value => 1.0,
            MaternForm::ByLength => 2.0 * rate,
            MaternForm::BySmoothness => exponent - mean,
        };
        (rate * LEAST_SQUARE < -2.0 * LEAST_EXPONENT)
            .then(|| (rate, factor * exponent.exp() / total))
    };
    nodes.iter().filter_map(term).unzip()
}

/// The powers of the polynomial that interpolates `function` at Chebyshev's points.
fn polynomial(mut function: impl FnMut(f64) -> f64) -> [f64; TERMS] {
    let nodes: [f64; TERMS] =
        std::array::from_fn(|k| (std::f64::consts::PI * (k as f64 + 0.5) / TERMS as f64).cos());
    let mut terms = nodes.map(&mut function);
    // Newton's divided differences, and then their expansion.
    for order in 1..TERMS {
        for k in (order..TERMS).rev() {
            terms[k] = (terms[k] - terms[k - 1]) / (nodes[k] - nodes[k - order]);
        }
    }
    for order in (0..TERMS - 1).rev() {
        for k in order..TERMS - 1 {
            terms[k] -= nodes[order] * terms[k + 1];
        }
    }
    terms
}
