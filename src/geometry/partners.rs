//! The unknowns with which a few chosen ones have their largest entries.

use crate::dense::strongest;
use crate::error::Result;
use crate::matrix::ScaledMatrix;
use crate::runtime::{Host, Matrix};
use crate::tree::PointCloud;

/// Boxes larger than this are few, and shape the cost little.
const MOST_PARTNERS: usize = 2048;
/// The sizes of a leaf and of its near field, about.
const NEIGHBOURHOODS: [usize; 2] = [128, 512];

pub(super) struct Partners {
    pub position: usize,
    /// By position, the strongest first. Entries that are zero tell nothing, and are left out.
    pub strongest: Vec<usize>,
}

impl Partners {
    /// From the whole `columns` of the unknowns at `positions`.
    pub fn of_each(host: &Host, positions: &[usize], columns: &Matrix) -> Result<Vec<Self>> {
        host.map(positions.iter().enumerate(), |(j, &position)| {
            let most = MOST_PARTNERS.min(columns.rows() / 4);
            Ok(Self { position, strongest: strongest(columns.col(j), most, |i| i != position) })
        })
    }

    /// The logarithm of how many more points than partners lie as close as most partners do. It is
    /// zero if entries fall with distance. Partners across a seam are too few to matter.
    fn misfit(&self, entries: &ScaledMatrix<'_>, points: &PointCloud) -> f64 {
        let mut squares = points.squares_from(self.position);
        entries.part_uncoupled(self.position, 0.., &mut squares);
        let in_neighbourhood = |size: usize| {
            let mut reaches = Vec::from_iter(self.strongest.iter().take(size).map(|&i| squares[i]));
            let within = reaches.len() * 3 / 4;
            if within == 0 {
                return 0.0;
            }
            let reach = *reaches.select_nth_unstable_by(within, f64::total_cmp).1;
            let closer = squares.iter().filter(|&&square| square < reach).count();
            (closer as f64 / within as f64).max(1.0).ln()
        };
        NEIGHBOURHOODS.map(in_neighbourhood).iter().sum::<f64>() / NEIGHBOURHOODS.len() as f64
    }
}

/// The factor by which `points`, in tree order, make neighbourhoods larger than they are.
pub(super) fn misfit(
    host: &Host,
    entries: &ScaledMatrix<'_>,
    partners: &[Partners],
    points: &[f64],
    dim: usize,
) -> Result<f64> {
    let points = PointCloud::new(dim, points.chunks_exact(dim));
    let misfits = host.map(partners, |partners| Ok(partners.misfit(entries, &points)))?;
    Ok((misfits.iter().sum::<f64>() / partners.len() as f64).exp())
}
