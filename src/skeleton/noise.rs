//! How much of the far entries is noise, which no rank would capture.

/// Interpolation adds the noise of several skeleton rows to each row's own, and the truncation
/// has to stay clear of the sum.
const AMPLIFICATION: f64 = 5.0;

/// The standard deviation of a scaled entry `a` is `relative * a` or `absolute`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Noise {
    pub relative: f64,
    pub absolute: f64,
}

impl Noise {
    /// The noise in a row of `count` entries and this norm.
    pub fn in_row(self, norm: f64, count: usize) -> f64 {
        (self.relative * norm).hypot(self.absolute * (count as f64).sqrt())
    }

    /// The least error worth asking of a block with this squared norm and sum of squared weights.
    pub fn in_block(self, square: f64, squared_weights: f64) -> f64 {
        AMPLIFICATION
            * (self.relative * square.sqrt()).hypot(self.absolute * squared_weights.sqrt())
    }
}
