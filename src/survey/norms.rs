//! The norm and the asymmetry of the matrix, from a few whole columns.

use super::asymmetry::{Asymmetry, squared_difference};
use crate::backend::Backend;
use crate::comm::Team;
use crate::dense::{Shape, sum_of};
use crate::error::Result;
use crate::matrix::{BlockReader, WholeColumns};
use crate::rank::Truncation;
use crate::rank::on_host::gram_factor;
use crate::runtime::{Host, Matrix};

/// A random vector may by chance have little of so many directions.
const MISSED_DIRECTIONS: usize = 2;
/// But hardly less than this share of their squares.
const LEAST_SHARE: f64 = 0.02;

/// Root mean squares over the scaled rows, as the columns estimate them.
pub(super) struct Norms {
    pub row: f64,
    /// What an unlucky random vector sees of it. For a smooth kernel, whose norm lies in a few
    /// directions, that is much less, and its relative residual as much greater.
    pub least_seen_row: f64,
    pub asymmetry: Asymmetry,
}

impl Norms {
    /// From the `values` of the columns. With `mirrored`, they are also compared with the rows of
    /// the same unknowns.
    pub fn measure<B: Backend>(
        backend: &B,
        whole: &WholeColumns<'_>,
        values: &Matrix,
        mirrored: bool,
    ) -> Result<Self> {
        let WholeColumns { host, team, entries, positions } = whole;
        let columns = positions.len();
        let compare = |rows: &[usize]| {
            let (mut asymmetry, mirror) =
                (Asymmetry::default(), entries.block(host, positions, rows)?);
            for (i, &row) in rows.iter().enumerate() {
                for (j, &col) in positions.iter().enumerate() {
                    asymmetry.observe(row, col, values.col(j)[row], mirror.col(i)[j]);
                }
            }
            Ok(asymmetry.record())
        };
        let may_differ = mirrored && !equal_their_rows(backend, whole)?;
        let own = Asymmetry::total(if may_differ { whole.map_rows(compare)? } else { Vec::new() });
        let asymmetry = Asymmetry::total(team.all_gather(own.record())?);
        let of_rows = |rows: &[usize]| {
            let part = values.view().take_rows(rows[0]..rows[0] + rows.len());
            sum_of(host, columns, columns, &[part.t().times(part)])
        };
        let parts = whole.map_rows(of_rows)?;
        let mut gram = sum_of(
            host,
            columns,
            columns,
            &Vec::from_iter(parts.iter().map(|part| part.view().term())),
        )?;
        team.add_up(&mut gram)?;
        let [row, least_seen_row] = typical_and_least_seen(host, team, gram)?;
        Ok(Self { row, least_seen_row, asymmetry })
    }
}

/// Whether a device finds that this rank's part of the columns does, which spares their download.
fn equal_their_rows<B: Backend>(backend: &B, whole: &WholeColumns<'_>) -> Result<bool> {
    let Some(reader) = BlockReader::direct(backend, whole.entries)? else { return Ok(false) };
    let differences = whole.map_rows(|rows| {
        let [block, mirror] =
            [reader.block(0, rows, &whole.positions)?, reader.block(0, &whole.positions, rows)?];
        squared_difference(backend, block.view(), mirror.view())
    })?;
    let squares = differences.into_iter().map(|square| Ok(backend.receive(square)?[0]));
    Ok(squares.sum::<Result<f64>>().map_err(|error| reader.explain(error))? == 0.0)
}

/// The root mean square norm of some columns, and what an unlucky vector sees of it, from their
/// `gram` matrix.
pub(crate) fn typical_and_least_seen(
    host: &Host,
    team: &Team<'_>,
    gram: Matrix,
) -> Result<[f64; 2]> {
    let columns = gram.cols();
    let squares: f64 = gram.iter().step_by(columns + 1).sum();
    let rest =
        gram_factor(host, gram, Truncation { error: 0.0, max_rank: MISSED_DIRECTIONS })?.remainder;
    let norm = |squares: f64| (squares / columns.max(1) as f64).sqrt();
    // Ranks on different processors may round differently, and must not choose differently.
    let all = team.all_gather(vec![norm(squares), norm(rest + LEAST_SHARE * (squares - rest))])?;
    Ok([all[0][0], all[0][1]])
}
