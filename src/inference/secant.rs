//! tr M from the difference of log det(I + t M) between two steps t.
//!
//! That difference is the trace of a function of M. The steps and a gain make the function as like
//! M as they can over its spectrum, and random probes estimate the small rest. So the steps can be
//! far above the errors of the determinants. M has a Frobenius norm of 1.

use super::spectrum::Spectrum;

/// The standard deviation that the probes may add.
const CHANCE: f64 = 6e-4;
/// The most that half the distance between the steps is, times the largest eigenvalue.
const WIDEST: f64 = 0.3;
/// The most that it is in itself. An eigenvalue that would make I + t M singular then stands out
/// from any number of small ones.
const LONGEST: f64 = 60.0;
/// Each width tried is this share of the one before, with so many centres to either side of zero.
const NARROWING: f64 = 0.95;
const CENTRES: i32 = 32;

pub(super) struct Secant {
    /// The first is positive, and the second negative.
    pub steps: [f64; 2],
    /// tr M is the difference times this, plus the `rest`.
    pub gain: f64,
    pub rest: f64,
    deviation: f64,
}

impl Secant {
    /// The widest that the probes allow, up to steps of about `most`.
    pub fn widest(spectrum: &Spectrum, most: f64) -> Self {
        let radius = spectrum.radius();
        let mut half = most.min(LONGEST).min(WIDEST / radius);
        loop {
            // The best centre is about half² times an eigenvalue.
            let unit = half * half * radius / f64::from(CENTRES);
            let around = |centre: f64| Self::new(spectrum, [centre + half, centre - half]);
            let secants = (-CENTRES..=CENTRES).map(|k| around(f64::from(k) * unit));
            let best = secants.min_by(|a, b| a.deviation.total_cmp(&b.deviation));
            match best.expect("there are centres") {
                best if best.deviation > CHANCE => half *= NARROWING,
                best => return best,
            }
        }
    }

    fn new(spectrum: &Spectrum, steps: [f64; 2]) -> Self {
        let difference = |value: f64| (steps[0] * value).ln_1p() - (steps[1] * value).ln_1p();
        let gain = spectrum.trace(|value| value * difference(value))
            / spectrum.trace(|value| difference(value).powi(2));
        let rest = |value: f64| value - gain * difference(value);
        Self { steps, gain, rest: spectrum.trace(rest), deviation: spectrum.deviation(rest) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::Team;
    use crate::dense::norm;
    use crate::runtime::{Caller, Host, Matrix};

    type Eigenvalue = fn(f64) -> f64;

    /// Half the distance between the steps times the largest eigenvalue, and the error of the
    /// trace. The probes are normal, so that a diagonal matrix is as hard as any.
    fn outcome(eigenvalues: &[f64], seed: u64) -> (f64, f64) {
        let (host, mut random) = (Host::new(None), fastrand::Rng::with_seed(seed));
        let size = norm(eigenvalues);
        let values = Vec::from_iter(eigenvalues.iter().map(|value| value / size));
        let mut probes = host.matrix(values.len(), 8).unwrap();
        probes.fill_with(|| (0..12).map(|_| random.f64()).sum::<f64>() - 6.0);
        let multiply = |vectors: &Matrix| {
            let mut images = host.copy(vectors.mat())?;
            images.iter_mut().zip(values.iter().cycle()).for_each(|(entry, value)| *entry *= value);
            Ok(images)
        };
        let images = multiply(&probes).unwrap();
        let caller = Caller::here();
        let spectrum =
            Spectrum::new(&Team::new(None, &caller), [probes, images], multiply).unwrap();
        let Secant { steps, gain, rest, .. } = Secant::widest(&spectrum, f64::INFINITY);
        let [above, below] =
            steps.map(|step| values.iter().map(|value| (step * value).ln_1p()).sum::<f64>());
        let largest = values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let error = gain * (above - below) + rest - values.iter().sum::<f64>();
        (0.5 * (steps[0] - steps[1]) * largest, error)
    }

    #[test]
    fn long_steps_give_the_trace_for_any_spectrum() {
        let spectra: [(f64, Eigenvalue); 8] = [
            (0.25, |_| 1.0),
            (0.15, |k| f64::from(k == 0.0)),
            (0.15, |k| -3.0 / (1.0 + (k / 300.0).powf(2.5))),
            (0.15, |k| if k < 100.0 { 2.0 - 0.2 * k } else { 0.0 }),
            (0.08, |k| (k * 0.7).sin()),
            (0.08, |k| 0.7_f64.powf(k)),
            (0.05, |k| (-0.8_f64).powf(k)),
            (0.08, |k| if k == 0.0 { -12.0 } else { 1.0 + 0.5 * k.sin() }),
        ];
        for (number, (least_width, eigenvalue)) in spectra.into_iter().enumerate() {
            let eigenvalues = Vec::from_iter((0..3000).map(|k| eigenvalue(f64::from(k))));
            let outcomes = Vec::from_iter((0..100).map(|seed| outcome(&eigenvalues, seed)));
            let (widths, errors): (Vec<f64>, Vec<f64>) = outcomes.into_iter().unzip();
            let worst = errors.iter().fold(0.0, |worst, error| error.abs().max(worst));
            assert!(norm(&errors) / 10.0 < 1.25 * CHANCE, "spectrum {number}");
            assert!(worst < 4.0 * CHANCE, "spectrum {number}: {worst}");
            assert!(widths.iter().all(|&width| width > least_width), "spectrum {number}");
        }
    }
}
