//! The self-check: which exact entries a factor is held against, and the errors that they show.

mod indefinite;
mod probe;

pub(crate) use indefinite::require_definite_blocks;
use probe::Probe;

use crate::comm::Team;
use crate::error::Result;
use crate::kernel::{Scaled, WholeColumns};
use crate::runtime::Host;
use crate::sweeps::Operator;

/// One vector would underestimate an error of rank one tenfold in one case of twelve.
const VECTORS: usize = 4;
const COLUMNS: usize = 160;
/// Up to this size, checking every entry takes no more of them than compression does.
const COMPLETE_SIZE: usize = 4096;
/// A rough kernel takes more entries to compress, and leaves its errors in few of them.
const ROUGH_COMPLETE_SIZE: usize = 32_768;
const ROUGH_COLUMNS: usize = 1024;
/// If so few rows hold most of the error, they may be far worse where no column was drawn.
const SUSPECTS: usize = 96;

#[derive(Clone, Copy)]
pub(crate) struct Errors {
    /// An estimate of ‖A − F‖ / ‖A‖ in the Frobenius norm.
    pub backward: f64,
    /// ‖F⁻¹ A x − x‖ / ‖x‖ for random x.
    pub forward: f64,
}

pub(crate) struct Checker<'a> {
    host: &'a Host,
    team: &'a Team<'a>,
    entries: &'a Scaled<'a>,
    /// Positions that every sample of columns takes.
    loners: &'a [usize],
    /// Nothing is compressed, so only rounding and asymmetry can show, and little will do.
    dense: bool,
    complete: Option<Probe>,
    random: fastrand::Rng,
}

impl<'a> Checker<'a> {
    /// An array is read whole, and at once, which refuses a bad entry before any work is done.
    pub fn new(
        host: &'a Host,
        team: &'a Team<'a>,
        entries: &'a Scaled<'a>,
        loners: &'a [usize],
        is_array: bool,
        dense: bool,
    ) -> Result<Self> {
        let vectors = if dense { 1 } else { VECTORS };
        let complete =
            is_array.then(|| Probe::complete(host, team, entries, vectors)).transpose()?;
        Ok(Self {
            host,
            team,
            entries,
            loners,
            dense,
            complete,
            random: fastrand::Rng::with_seed(!1),
        })
    }

    pub fn errors(&mut self, factor: &dyn Operator, rough: bool) -> Result<Errors> {
        let Self { host, team, entries, dense, .. } = *self;
        let count = entries.order.len();
        if count == 0 {
            return Ok(Errors { backward: 0.0, forward: 0.0 });
        }
        let complete_size = if rough { ROUGH_COMPLETE_SIZE } else { COMPLETE_SIZE };
        if self.complete.is_none() && !dense && count <= complete_size {
            self.complete = Some(Probe::complete(host, team, entries, VECTORS)?);
        }
        match &self.complete {
            Some(probe) => Ok(Errors {
                backward: (probe.row_errors(team, factor)?.iter().sum::<f64>() / probe.squares)
                    .sqrt(),
                forward: probe.forward_error(team, factor)?,
            }),
            None if dense => self.sampled_errors(factor, (4 + count / 128).min(64), 1),
            None => {
                self.sampled_errors(factor, if rough { ROUGH_COLUMNS } else { COLUMNS }, VECTORS)
            }
        }
    }

    fn sampled_errors(
        &mut self,
        factor: &dyn Operator,
        columns: usize,
        vectors: usize,
    ) -> Result<Errors> {
        let Self { host, team, entries, .. } = *self;
        let mut columns = WholeColumns::draw(host, team, entries, columns, &mut self.random);
        columns.positions.extend(self.loners);
        columns.positions.sort_unstable();
        columns.positions.dedup();
        let probe = Probe::sparse(&columns, vectors, &mut self.random)?;
        let rows = probe.row_errors(team, factor)?;
        let mut squares: f64 = rows.iter().sum();

        // By symmetry, the whole of a suspect row is a column away.
        let sampled_share = columns.positions.len() as f64 / rows.len() as f64;
        columns.positions = suspects(&rows);
        if !self.dense && !columns.positions.is_empty() {
            let whole_rows =
                Probe::sparse(&columns, vectors, &mut self.random)?.row_errors(team, factor)?;
            let whole_rows = sampled_share * whole_rows.iter().sum::<f64>();
            let estimated: f64 = columns.positions.iter().map(|&i| rows[i]).sum();
            // What the sample missed of those rows, it missed of their mirror images too.
            squares += 2.0 * (whole_rows - estimated).max(0.0);
        }
        Ok(Errors {
            backward: (squares / probe.squares).sqrt(),
            forward: probe.forward_error(team, factor)?,
        })
    }
}

fn suspects(row_errors: &[f64]) -> Vec<usize> {
    let (mut rows, count) = (Vec::from_iter(0..row_errors.len()), SUSPECTS.min(row_errors.len()));
    rows.select_nth_unstable_by(count - 1, |&a, &b| row_errors[b].total_cmp(&row_errors[a]));
    let in_suspects: f64 = rows[..count].iter().map(|&i| row_errors[i]).sum();
    rows.truncate(if 2.0 * in_suspects > row_errors.iter().sum() { count } else { 0 });
    rows
}
