//! The noise in the entries, as far as a few blocks show it.

use crate::comm::Team;
use crate::dense::squared_norm;
use crate::error::Result;
use crate::matrix::ScaledMatrix;
use crate::rank::Truncation;
use crate::rank::on_host::row_factor;
use crate::runtime::{Host, Matrix};
use crate::skeleton::Noise;

const PAIRS: usize = 8;
const ROWS: usize = 64;
const COLS: usize = 256;
/// White noise keeps the pivots of a test block level from this one to the last.
const PLATEAU_START: usize = 40;
const PLATEAU_SLOPE: f64 = 1.7;
/// In more dimensions, smooth kernels have spectra as level as those of noise.
const SPECTRAL_DIM: usize = 4;

/// Measures blocks between distant runs of these positions: any asymmetry that is a flaw and, in
/// few dimensions, the level at which their pivots stop falling. Ranks share the blocks, and all
/// get one result.
pub(crate) fn measure_noise(
    host: &Host,
    team: &Team<'_>,
    entries: &ScaledMatrix<'_>,
    [all_rows, all_cols]: [&[usize]; 2],
    dim: usize,
    is_affordable: bool,
) -> Result<Noise> {
    let count = all_cols.len();
    if count.min(all_rows.len()) < 4 * COLS {
        return Ok(Noise::default());
    }
    let blocks = host.map((team.rank()..PAIRS).step_by(team.size()), |pair| {
        let first = pair * (count - ROWS) / PAIRS;
        let start =
            (first + ROWS + count / (2 + pair * pair / 2).min(count / COLS)) % (count - COLS);
        let (rows, cols) = (
            &all_rows[first * (all_rows.len() - ROWS) / (count - ROWS)..][..ROWS],
            &all_cols[start..][..COLS],
        );
        let real_part = |rows: &[usize], cols: &[usize]| {
            host.copy(entries.block(host, rows, cols)?.mat().subrows(0, rows.len()))
        };
        let (block, mut variance) = (real_part(rows, cols)?, 0.0);
        if entries.source.structure().is_symmetric() {
            let mirror = real_part(cols, rows)?;
            let difference = |at: usize| block[at] - mirror.col(at % ROWS)[at / ROWS];
            variance = (0..block.len()).map(|at| difference(at).powi(2)).sum::<f64>()
                / (2 * block.len()) as f64;
        }
        let mean_square = squared_norm(&block) / block.len() as f64;
        if dim <= SPECTRAL_DIM {
            // Relative noise is white only once the entries are of one size.
            let relative = || {
                Ok(plateau(host, &equilibrated(host, &block)?)?
                    .map(|variance| variance * mean_square))
            };
            let level =
                plateau(host, &block)?.map_or_else(relative, |variance| Ok(Some(variance)))?;
            // A symmetric block that holds nothing else may be exact, and is factored while that is
            // affordable.
            let is_noise = |level: &f64| *level < 0.1 * mean_square || !is_affordable;
            variance = variance.max(level.filter(is_noise).unwrap_or(0.0));
        }
        let planes = entries.source.field().planes() as f64;
        Ok([(planes * variance).sqrt(), (planes * mean_square).sqrt()])
    })?;
    let blocks = team.all_gather(blocks.concat())?.concat();
    let blocks = blocks.as_chunks().0.iter().map(|&[noise, size]| (noise, size));
    let noisy = Vec::from_iter(blocks.filter(|&(noise, size)| noise > 0.0 && size > 0.0));
    if 2 * noisy.len() < PAIRS {
        return Ok(Noise::default());
    }
    let (absolute, absolute_spread) = median_and_spread(noisy.iter().map(|&(noise, _)| noise));
    let (relative, relative_spread) =
        median_and_spread(noisy.iter().map(|&(noise, size)| noise / size));
    // A block that holds nothing but noise tells of an absolute error.
    Ok(if relative_spread < absolute_spread && relative < 0.1 {
        Noise { relative, absolute: 0.0 }
    } else {
        Noise { relative: 0.0, absolute }
    })
}

/// The variance of the white noise in a block, if its pivots level off.
fn plateau(host: &Host, block: &Matrix) -> Result<Option<f64>> {
    let factor = row_factor(host, block, Truncation { error: 0.0, max_rank: ROWS })?;
    let pivot = |j: usize| factor.pivot(j);
    let is_level = factor.rank() == ROWS && pivot(PLATEAU_START) < PLATEAU_SLOPE * pivot(ROWS - 1);
    Ok(is_level.then(|| pivot(ROWS - 1).powi(2) / (COLS - ROWS) as f64))
}

/// The block with its columns, and then its rows, scaled to a mean square of 1.
fn equilibrated(host: &Host, block: &Matrix) -> Result<Matrix> {
    let transposed_units = |block: &Matrix| -> Result<Matrix> {
        let mut scaled = host.copy(block.mat())?;
        for column in scaled.chunks_exact_mut(block.rows()) {
            let size = (squared_norm(column) / column.len() as f64).sqrt().max(f64::MIN_POSITIVE);
            column.iter_mut().for_each(|entry| *entry /= size);
        }
        host.copy(scaled.mat().transpose())
    };
    transposed_units(&transposed_units(block)?)
}

fn median_and_spread(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    (values[values.len() / 2], values[values.len() - 1] / values[0])
}
