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
    /// The value plus so many times the slope, for a covariance.
    Blend(Family, f64),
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
            _ => unreachable!("derivatives are not differentiated"),
        }
    }

    /// This one plus `weight` times the `other`, as one profile and a factor on it, if there is
    /// one.
    pub fn plus(&self, weight: f64, other: &Self) -> Option<(Self, f64)> {
        match (self, other) {
            (_, Self::Zero) => Some((self.clone(), 1.0)),
            (Self::Value(own), Self::Value(its)) if own == its => {
                Some((self.clone(), 1.0 + weight))
            }
            (Self::Value(Family::Laplace | Family::Yukawa), _) => None,
            (Self::Value(own), Self::Slope(its)) if own == its => {
                Some((Self::Blend(*own, weight), 1.0))
            }
            (Self::Matern(own), Self::Matern(its)) => {
                Some((Self::Matern(Arc::new(own.plus(weight, its)?)), 1.0))
            }
            _ => None,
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
            &Self::Blend(Exponential, t) => {
                each!(r = distance(square), square => (1.0 + t * r) * decay(fusion, r))
            }
            &Self::Blend(Matern32, t) => {
                each!(s = distance(3.0 * square), square => (1.0 + s + t * s * s) * decay(fusion, s))
            }
            &Self::Blend(Matern52, t) => {
                each!(s = distance(5.0 * square), square => (1.0 + s + s * s * (1.0 + t + t * s) * (1.0 / 3.0)) * decay(fusion, s))
            }
            &Self::Blend(Gaussian, t) => {
                each!(near = square.min(1e6), square => (1.0 + t * near) * decay(fusion, 0.5 * near))
            }
            Self::Blend(Laplace | Yukawa, _) => unreachable!("only covariances blend"),
            Self::Matern(table) => each!(value = table.at(fusion, square), square => value),
            Self::Zero => entries.fill(0.0),
        }
    }
}
