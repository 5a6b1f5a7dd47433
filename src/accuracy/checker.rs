//! The errors of a factor or an operator against exact entries: all of them, or a sample.

use std::sync::OnceLock;

use super::coverage::announce;
use super::culprits::{culprits, suspects};
use super::probe::{Approximation, Probe};
use crate::backend::Backend;
use crate::comm::Team;
use crate::dense::{add_scaled, random_vectors, spread};
use crate::error::Result;
use crate::matrix::{BlockReader, Sketch, VECTORS};
use crate::stats::Monitor;
use crate::tree::NearLists;

/// A sample has so many rows and columns together.
const LINES: usize = 160;

pub(crate) struct ErrorEstimate {
    /// Of ‖A − F‖², in the Frobenius norm.
    pub squared_error: f64,
    /// Of ‖A‖²: the least that a side gave, and the greatest.
    pub squared_norm: f64,
    pub greatest_squared_norm: f64,
    /// ‖F⁻¹ A x − x‖ / ‖x‖ for random x, if F is a factor.
    pub forward: f64,
    /// The share of the entries that F was held against.
    pub checked_share: f64,
    /// If a few rows or columns hold most of the error, their positions.
    pub culprits: Vec<usize>,
    /// After a complete check, the squared error of each row.
    pub rows: Vec<f64>,
}

impl ErrorEstimate {
    /// An error in one row shows in every column but hardly in any other row, so neither side
    /// excuses the other.
    fn worse(mut self, other: Self) -> Self {
        self.squared_error = self.squared_error.max(other.squared_error);
        self.squared_norm = self.squared_norm.min(other.squared_norm);
        self.greatest_squared_norm = self.greatest_squared_norm.max(other.greatest_squared_norm);
        self.forward = self.forward.max(other.forward);
        self.checked_share = 1.0 - (1.0 - self.checked_share) * (1.0 - other.checked_share);
        self.culprits.extend(other.culprits);
        self
    }
}

pub(crate) struct Checker<'a, B: Backend> {
    reader: &'a BlockReader<'a, B>,
    team: &'a Team<'a>,
    monitor: &'a Monitor<'a>,
    /// The positions of the rows and of the columns.
    lines: [&'a [usize]; 2],
    is_symmetric: bool,
    /// Whether the matrix is never compressed, so that only rounding and asymmetry can show.
    pub is_whole: bool,
    /// Of the rows and of the columns, the numbers of those that every sample takes.
    pub fixed_lines: [Vec<usize>; 2],
    /// Each is made once, and is good for every attempt.
    complete: OnceLock<Vec<Probe>>,
    sketch: OnceLock<Sketch>,
}

impl<'a, B: Backend> Checker<'a, B> {
    pub fn new(
        reader: &'a BlockReader<'a, B>,
        team: &'a Team<'a>,
        monitor: &'a Monitor<'a>,
        (lines, is_symmetric): ([&'a [usize]; 2], bool),
    ) -> Self {
        let (is_whole, fixed_lines, complete, sketch) = Default::default();
        Self { reader, team, monitor, lines, is_symmetric, is_whole, fixed_lines, complete, sketch }
    }

    fn sides(&self) -> usize {
        2 - usize::from(self.is_symmetric)
    }

    /// Reads every entry, on all ranks together, unless that has been done. See [`Sketch::new`].
    pub fn sketch(&self, levels: Option<(&NearLists, usize)>) -> Result<&Sketch> {
        if let Some(sketch) = self.sketch.get() {
            return Ok(sketch);
        }
        let Self { reader, team, monitor, lines, is_symmetric, .. } = *self;
        if !reader.entries.source.matrix.is_array() {
            announce(team, 0.5 * (self.sides() * lines[0].len() * lines[1].len()) as f64);
        }
        let sketch =
            Sketch::new(reader, team, (lines, is_symmetric), levels, &|done| monitor.read(done))?;
        Ok(self.sketch.get_or_init(|| sketch))
    }

    /// Takes the `probe` of each side, with so many vectors, of a matrix that is in memory whole,
    /// which saves reading it again.
    pub fn offer(&self, probe: impl Fn(usize, usize) -> Result<Probe> + Sync) -> Result<()> {
        if self.sketch.get().is_none() {
            let vectors =
                if self.is_whole { self.reader.entries.source.field().planes() } else { VECTORS };
            let probes =
                self.reader.backend.host().map(0..self.sides(), |side| probe(side, vectors))?;
            self.complete.get_or_init(|| probes);
        }
        Ok(())
    }

    /// Against every entry.
    pub fn complete_errors(
        &self,
        approximation: &dyn Approximation,
        levels: Option<(&NearLists, usize)>,
    ) -> Result<ErrorEstimate> {
        let host = self.reader.backend.host();
        if self.complete.get().is_none() {
            let sketch = self.sketch(levels)?;
            let probes = host.map(sketch.vectors.iter().enumerate(), |(side, x)| {
                Ok(Probe {
                    side,
                    x: host.copy(x.mat())?,
                    b: sketch.product(host, side)?,
                    squares: sketch.squares,
                })
            })?;
            self.complete.get_or_init(|| probes);
        }
        let probes = self.complete.get().expect("the entries have been read");
        self.worst_side(|side| {
            let (rows, forward) = approximation.errors(self.team, &probes[side])?;
            Ok(ErrorEstimate {
                squared_error: rows.iter().sum(),
                squared_norm: probes[side].squares,
                greatest_squared_norm: probes[side].squares,
                forward,
                checked_share: 1.0,
                culprits: self.positions(side, &culprits(&rows, true)),
                rows,
            })
        })
    }

    /// Against a few rows and columns, which differ from one `attempt` to the next.
    pub fn sampled_errors(
        &self,
        approximation: &dyn Approximation,
        attempt: usize,
    ) -> Result<ErrorEstimate> {
        let random = &mut fastrand::Rng::with_seed(!1 - attempt as u64);
        self.worst_side(|side| self.sample(approximation, side, random))
    }

    fn worst_side(
        &self,
        mut errors: impl FnMut(usize) -> Result<ErrorEstimate>,
    ) -> Result<ErrorEstimate> {
        let first = errors(0)?;
        Ok(if self.is_symmetric { first } else { first.worse(errors(1)?) })
    }

    fn positions(&self, side: usize, rows: &[usize]) -> Vec<usize> {
        rows.iter().map(|&row| self.lines[side][row]).collect()
    }

    /// From `groups` of one side's columns, each with the number that one of them stands for.
    fn probe(
        &self,
        side: usize,
        groups: &[(&[usize], f64)],
        random: &mut fastrand::Rng,
    ) -> Result<Probe> {
        let (host, rows) = (self.reader.backend.host(), self.lines[side]);
        let (x, b) =
            (host.zeros(self.lines[1 - side].len(), VECTORS)?, host.zeros(rows.len(), VECTORS)?);
        let mut probe = Probe { side, x, b, squares: 0.0 };
        for &(columns, stands_for) in groups.iter().filter(|(columns, _)| !columns.is_empty()) {
            let mut values = random_vectors(host, columns.len(), VECTORS, random.u64(..))?;
            values.iter_mut().for_each(|value| *value *= stands_for.sqrt());
            for j in 0..VECTORS {
                columns
                    .iter()
                    .zip(values.col(j))
                    .for_each(|(&i, &value)| probe.x.col_mut(j)[i] = value);
            }
            let lines = [rows, &self.positions(1 - side, columns)];
            let (product, squares) =
                self.reader.product(self.team, side, lines, &values, &|_| Ok(()))?;
            add_scaled(&mut probe.b, 1.0, &product);
            probe.squares += stands_for * squares;
        }
        Ok(probe)
    }

    fn sample(
        &self,
        approximation: &dyn Approximation,
        side: usize,

        random: &mut fastrand::Rng,
    ) -> Result<ErrorEstimate> {
        let (count, fixed_lines) = (self.lines[1 - side].len(), &self.fixed_lines[1 - side]);
        let columns = if self.is_whole { (4 + count / 128).min(64) } else { LINES / self.sides() };
        let mut drawn = spread(count, columns, random);
        let stands_for = count as f64 / drawn.len() as f64;
        drawn.retain(|column| !fixed_lines.contains(column));
        let probe = self.probe(side, &[(&drawn, stands_for), (fixed_lines, 1.0)], random)?;
        let (rows, forward) = approximation.errors(self.team, &probe)?;
        let (mut squared_error, mut named) =
            (rows.iter().sum::<f64>(), self.positions(side, &culprits(&rows, false)));
        let mut checked = [&drawn[..], fixed_lines].concat();

        // A suspect row may be far worse where no column was drawn, so all of it is read.
        let suspects = if self.is_whole { Vec::new() } else { suspects(&rows) };
        let (opposite, images) = ((1 - side) % self.sides(), 2 / self.sides());
        if !suspects.is_empty() {
            let mirrored = self
                .probe(opposite, &[(&suspects, 1.0)], random)?
                .row_errors(self.team, approximation)?;
            let estimated: f64 = suspects.iter().map(|&i| rows[i]).sum();
            // What the sample missed of those rows, it missed of any mirror images too.
            squared_error += images as f64 * (mirrored.iter().sum::<f64>() - estimated).max(0.0);
            named.extend(self.positions(opposite, &culprits(&mirrored, false)));
        }
        checked.extend(suspects.iter().filter(|_| self.lines[0].len() == self.lines[1].len()));
        checked.sort_unstable();
        checked.dedup();
        // A column stands for its mirror image too, if it has one.
        let checked_share = 1.0 - (1.0 - checked.len() as f64 / count as f64).powi(images as i32);
        Ok(ErrorEstimate {
            squared_error,
            squared_norm: probe.squares,
            greatest_squared_norm: probe.squares,
            forward,
            checked_share,
            culprits: named,
            rows: Vec::new(),
        })
    }
}
