//! Where equilibration starts. Many scalings give norms of 1, and the caller judges the result in
//! the one that undoes their own: a scaling of the rows alone, of the columns alone or of both
//! alike.

use super::equilibrium::{KnownEntries, modulus};
use crate::error::Result;

/// An asymmetry or a roughness has to fall to this share to count as less.
const CLEARLY: f64 = 0.9;
/// Of a line within its leaf.
const COMPARED_ENTRIES: usize = 64;

pub(super) struct ScalingGuess {
    /// The factor on each unknown's row, whose inverse is that on its column.
    pub tilt: Vec<f64>,
    /// A further one on both.
    pub common: Vec<f64>,
}

impl ScalingGuess {
    /// Takes the tilt that leaves neighbours' entries most like their mirror images.
    pub fn new(known: &KnownEntries<'_>) -> Result<Self> {
        let ones = vec![1.0; known.diagonal.len()];
        let [of_rows, of_cols] = known.diagonal_substitutes()?.map(|largest| {
            let sizes = known.diagonal.iter().zip(largest);
            inverse_roots(sizes.map(|(&entry, largest)| if entry > 0.0 { entry } else { largest }))
        });
        let against_cols = Vec::from_iter(of_cols.iter().map(|factor| factor.recip()));
        let [neither, rows, cols] = asymmetries(known, [&ones, &of_rows, &against_cols])?;
        Ok(if rows < CLEARLY * neither.min(cols) {
            let tilt = by_mirror_images(known, of_rows)?;
            Self { common: tilt.clone(), tilt }
        } else if cols < CLEARLY * neither.min(rows) {
            let tilt = by_mirror_images(known, against_cols)?;
            Self { common: tilt.iter().map(|tilt| tilt.recip()).collect(), tilt }
        } else if follows_diagonal(known)? {
            Self { tilt: ones, common: inverse_roots(known.diagonal.iter().copied()) }
        } else {
            Self { tilt: ones.clone(), common: ones }
        })
    }

    pub fn scales(&self) -> [Vec<f64>; 2] {
        let factors = || self.common.iter().zip(&self.tilt);
        [1, -1].map(|power| factors().map(|(common, tilt)| common * tilt.powi(power)).collect())
    }
}

fn asymmetries(known: &KnownEntries<'_>, tilts: [&[f64]; 3]) -> Result<[f64; 3]> {
    let mut sums = [0.0; 3];
    for (span, block) in &known.leaves {
        let logs = |values: &[f64]| Vec::from_iter(values[span.clone()].iter().map(|v| v.ln()));
        let (diagonal, tilts) = (logs(&known.diagonal), tilts.map(logs));
        for (i, j) in (1..span.len()).flat_map(|j| [(j - 1, j), (0, j), (j - 1, span.len() - 1)]) {
            let [above, below] = [(i, j), (j, i)].map(|(i, j)| modulus(block, i, j).ln());
            // An entry with no mirror image is held against the diagonal instead.
            let mean = 0.5 * (diagonal[i] + diagonal[j]);
            let ratios = [above - below, 2.0 * (above - mean), 2.0 * (mean - below)];
            if let Some(ratio) = ratios.into_iter().find(|ratio| ratio.is_finite()) {
                for (sum, tilt) in sums.iter_mut().zip(&tilts) {
                    *sum += (ratio + 2.0 * (tilt[i] - tilt[j])).abs();
                }
            }
        }
    }
    known.team.add_up(&mut sums)?;
    Ok(sums)
}

/// Corrects the `tilt` where no diagonal entry vouches for it, by what most of the leaf says.
fn by_mirror_images(known: &KnownEntries<'_>, mut tilt: Vec<f64>) -> Result<Vec<f64>> {
    let mut corrections = vec![0.0; tilt.len()];
    for (span, block) in &known.leaves {
        let (own, size) = (&tilt[span.clone()], span.len());
        for j in (0..size).filter(|&j| known.diagonal[span.start + j] == 0.0) {
            let asked_by = |i: usize| own[i] * (modulus(block, i, j) / modulus(block, j, i)).sqrt();
            // An odd step meets both halves of a matrix whose unknowns alternate.
            let others = (0..size).step_by(size.div_ceil(COMPARED_ENTRIES) | 1);
            let mut asked = Vec::from_iter(others.map(asked_by).filter(|tilt| tilt.is_normal()));
            if let count @ 1.. = asked.len() {
                corrections[span.start + j] = (nth_largest(&mut asked, count / 2) / own[j]).ln();
            }
        }
    }
    known.team.add_up(&mut corrections)?;
    tilt.iter_mut().zip(corrections).for_each(|(tilt, correction)| *tilt *= correction.exp());
    Ok(tilt)
}

/// Whether neighbours' entries rise and fall with the diagonal.
fn follows_diagonal(known: &KnownEntries<'_>) -> Result<bool> {
    let mut roughness = [0.0; 2];
    for (span, block) in &known.leaves {
        let diagonal = &known.diagonal[span.clone()];
        let level = |j: usize| modulus(block, j - 1, j).max(modulus(block, j, j - 1)).ln();
        for j in 2..span.len() {
            let step = level(j) - level(j - 1);
            let unexplained = step - 0.5 * (diagonal[j].ln() - diagonal[j - 2].ln());
            if unexplained.is_finite() {
                roughness = [roughness[0] + step.abs(), roughness[1] + unexplained.abs()];
            }
        }
    }
    known.team.add_up(&mut roughness)?;
    Ok(roughness[1] < CLEARLY * roughness[0])
}

pub(super) fn nth_largest(values: &mut [f64], nth: usize) -> f64 {
    *values.select_nth_unstable_by(nth, |a, b| b.total_cmp(a)).1
}

fn inverse_roots(sizes: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut roots = Vec::from_iter(sizes.map(|size| size.sqrt().recip()));
    around_median(&mut roots);
    roots
}

/// Divides some factors by their median, and makes those 1 that are zero or not finite.
pub(super) fn around_median(factors: &mut [f64]) {
    let mut usable = Vec::from_iter(factors.iter().copied().filter(|factor| factor.is_normal()));
    usable.sort_unstable_by(f64::total_cmp);
    let median = usable.get(usable.len() / 2).copied().unwrap_or(1.0);
    for factor in factors {
        *factor = if factor.is_normal() { *factor / median } else { 1.0 };
    }
}
