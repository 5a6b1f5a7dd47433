//! The unknowns with which a few chosen ones have their largest entries.

use super::strongest::strongest;
use crate::error::Result;
use crate::kernel::Scaled;
use crate::runtime::{Host, Matrix};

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
    fn misfit(&self, entries: &Scaled<'_>, points: &[f64], dim: usize) -> f64 {
        let centre = &points[self.position * dim..][..dim];
        let square = |point: &[f64]| point.iter().zip(centre).map(|(a, b)| (a - b) * (a - b)).sum();
        let of_rival = |(i, point): (usize, &[f64])| {
            if entries.couples(self.position, i) { square(point) } else { f64::INFINITY }
        };
        let squares = Vec::from_iter(points.chunks_exact(dim).enumerate().map(of_rival));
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
    entries: &Scaled<'_>,
    partners: &[Partners],
    points: &[f64],
    dim: usize,
) -> Result<f64> {
    let misfits = host.map(partners, |partners| Ok(partners.misfit(entries, points, dim)))?;
    Ok((misfits.iter().sum::<f64>() / partners.len() as f64).exp())
}
