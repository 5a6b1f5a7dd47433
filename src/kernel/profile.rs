//! The built-in functions of distance, written so that the compiler vectorises them.

use std::sync::Arc;

use super::decay::decay;
use super::matern::Matern;
use crate::dense::Fusion;

/// Numbered as in the device's kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Laplace,
    Yukawa,
    Exponential,
    Matern32,
    Matern52,
    Gaussian,
}

#[derive(Clone)]
pub(crate) enum Profile {
    Value(Family),
    /// −r k′(r), the derivative by the logarithm of the length.
    Slope(Family),
    Matern(Arc<Matern>),
    Zero,
}

/// Beyond 1,000 every covariance is zero, and an infinite distance would make it NaN.
#[inline(always)]
fn distance(square: f64) -> f64 {
    if square < 1e6 { square.sqrt() } else { 1e3 }
}

impl Profile {
    pub fn slope(&self) -> Self {
        match self {
            Self::Value(family) => Self::Slope(*family),
            Self::Matern(table) => Self::Matern(Arc::new(table.by_length())),
            Self::Slope(_) | Self::Zero => unreachable!("derivatives are not differentiated"),
        }
    }

    /// Turns squared distances into entries.
    #[inline(always)]
    pub fn apply(&self, fusion: Fusion, variance: f64, entries: &mut [f64]) {
        use Family::{Exponential, Gaussian, Laplace, Matern32, Matern52, Yukawa};
        // A loop for each formula, with no closure that might not be inlined.
        macro_rules! each {
            ($name:ident = $argument:expr, $square:ident => $formula:expr) => {
                for entry in entries {
                    let $square = *entry;
                    let $name = $argument;
                    *entry = variance * $formula;
                }
            };
        }
        match self {
            Self::Value(Laplace) | Self::Slope(Laplace) => {
                each!(r = square.sqrt(), square => r.recip())
            }
            Self::Value(Yukawa) => each!(r = square.sqrt(), square => decay(fusion, r) / r),
            Self::Slope(Yukawa) => {
                each!(r = distance(square), square => (1.0 + r) * decay(fusion, r) / r)
            }
            Self::Value(Exponential) => each!(r = square.sqrt(), square => decay(fusion, r)),
            Self::Slope(Exponential) => each!(r = distance(square), square => r * decay(fusion, r)),
            Self::Value(Matern32) => {
                each!(s = distance(3.0 * square), square => (1.0 + s) * decay(fusion, s))
            }
            Self::Slope(Matern32) => {
                each!(s = distance(3.0 * square), square => s * s * decay(fusion, s))
            }
            Self::Value(Matern52) => {
                each!(s = distance(5.0 * square), square => (1.0 + s + s * s * (1.0 / 3.0)) * decay(fusion, s))
            }
            Self::Slope(Matern52) => {
                each!(s = distance(5.0 * square), square => s * s * (1.0 + s) * (1.0 / 3.0) * decay(fusion, s))
            }
            Self::Value(Gaussian) => each!(half = 0.5 * square, square => decay(fusion, half)),
            Self::Slope(Gaussian) => {
                each!(r = distance(square), square => r * r * decay(fusion, 0.5 * r * r))
            }
            Self::Matern(table) => each!(value = table.at(fusion, square), square => value),
            Self::Zero => entries.fill(0.0),
        }
    }
}
