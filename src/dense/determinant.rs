//! Determinants, which would overflow as numbers.

use std::f64::consts::PI;

#[derive(Clone, Copy, Default)]
pub(crate) struct Determinant {
    /// The natural logarithm of the modulus.
    pub log: f64,
    /// The phase in units of π, which for a real matrix is a whole number and exact.
    pub half_turns: f64,
}

impl Determinant {
    pub fn of_number(real: f64, imaginary: f64) -> Self {
        Self { log: real.hypot(imaginary).ln(), half_turns: imaginary.atan2(real) / PI }
    }

    pub fn of_exchanges(count: usize) -> Self {
        Self { log: 0.0, half_turns: (count % 2) as f64 }
    }

    /// Of L Lᵀ, from the diagonal of L.
    pub fn of_cholesky(pivots: &[f64]) -> Self {
        Self { log: 2.0 * pivots.iter().map(|pivot| pivot.ln()).sum::<f64>(), half_turns: 0.0 }
    }

    pub fn times(self, other: Self) -> Self {
        Self { log: self.log + other.log, half_turns: (self.half_turns + other.half_turns) % 2.0 }
    }

    /// The real and imaginary part of the determinant over its modulus.
    pub fn sign(self) -> [f64; 2] {
        let (sine, cosine) = (PI * self.half_turns).sin_cos();
        if self.half_turns.fract() == 0.0 { [cosine.round(), 0.0] } else { [cosine, sine] }
    }
}
