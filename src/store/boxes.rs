//! The blocks of a rank's boxes. Their shapes follow from the layouts, and are not stored.

use pulp::bytemuck::Pod;

use super::words::{WordReader, WordWriter, damaged, require};
use crate::backend::Backend;
use crate::comm::Team;
use crate::dense::{Lu, Mixed, Precision, Shape};
use crate::error::Result;
use crate::runtime::{Field, Matrix};
use crate::ulv::{Eliminated, Level, LevelLayout, Pivoted, PivotedSide, RootPanel, Transform};

const EXPLICIT: usize = 0;
const FACTORED: usize = 1;
const PANELS: usize = 2;
const PIVOTED: usize = 3;
const WHOLE: usize = 4;

/// The flags in the word before a block.
const SINGLE: usize = 1;
const COMPLEX: usize = 2;

/// So many bytes wait on the host for their way to a device.
const QUEUED_BYTES: usize = 16 << 20;

pub(super) fn write<B: Backend>(
    writer: &mut WordWriter<'_>,
    backend: &B,
    levels: &[Level<B>],
) -> Result<()> {
    let block = |writer: &mut WordWriter<'_>, block: &B::Block| {
        let flags = [
            (SINGLE, block.precision() == Precision::Single),
            (COMPLEX, block.field() == Field::Complex),
        ];
        writer.count(flags.iter().map(|&(flag, is_set)| flag * usize::from(is_set)).sum())?;
        backend.export(block, &mut |columns| match columns {
            Mixed::Single(columns) => writer.array(columns),
            Mixed::Double(columns) => writer.array(columns),
        })
    };
    for part in levels.iter().flat_map(|level| level.boxes.iter().flatten()) {
        let (form, blocks) = match &part.transform {
            Transform::Explicit(whole) => (EXPLICIT, vec![whole]),
            Transform::Factored(lower, rotation) => (FACTORED, vec![lower, rotation]),
            Transform::Panels(panels) => {
                (PANELS, panels.iter().flat_map(|panel| [&panel.lower, &panel.coupling]).collect())
            }
            Transform::Pivoted(pivoted) => (PIVOTED, pivoted.blocks().collect()),
            Transform::Whole(_) => (WHOLE, Vec::new()),
        };
        writer.count(form)?;
        match &part.transform {
            Transform::Panels(panels) => {
                writer.list(&Vec::from_iter(panels.iter().map(|panel| panel.lower.shape().0)))?
            }
            Transform::Whole(root) => {
                writer.array(&root.exchanges).and_then(|()| writer.array(&root.factors))?
            }
            _ => {}
        }
        blocks.into_iter().chain(&part.couplings).try_for_each(|each| block(writer, each))?;
    }
    Ok(())
}

pub(super) fn read<B: Backend>(
    reader: &mut WordReader<'_>,
    backend: &B,
    team: &Team<'_>,
    field: Field,
    layouts: Vec<LevelLayout>,
) -> Result<Vec<Level<B>>> {
    let mut blocks = BlockParser { flushed_at: reader.left, reader, backend, field };
    let level = |layout: LevelLayout| {
        let own = |i| team.owns(layout.depth, i).then(|| blocks.eliminated(&layout, i)).transpose();
        Ok(Level { boxes: (0..layout.sizes.len()).map(own).collect::<Result<_>>()?, layout })
    };
    layouts.into_iter().map(level).collect()
}

struct BlockParser<'a, 'r, B> {
    reader: &'a mut WordReader<'r>,
    backend: &'a B,
    /// The factor's.
    field: Field,
    /// What was left of the section when the back end's queue last ran.
    flushed_at: usize,
}

impl<B: Backend> BlockParser<'_, '_, B> {
    fn eliminated(&mut self, layout: &LevelLayout, i: usize) -> Result<Eliminated<B>> {
        let (size, rank) = (layout.sizes[i], layout.ranks[i]);
        let (redundant, form) = (size - rank, self.reader.count("the form of a box", WHOLE)?);
        let transform = match (layout.structure.is_definite, layout.depth, form) {
            (true, 1.., EXPLICIT) => Transform::Explicit(self.block(size, size)?),
            (true, 1.., FACTORED) => {
                Transform::Factored(self.triangle(size)?, self.block(size, size)?)
            }
            (true, 0, PANELS) => Transform::Panels(self.panels(size)?),
            (false, 1.., PIVOTED) => {
                let rotation = self.block(size, size)?;
                let mut half = || {
                    let (factor, inverse) =
                        (self.block(redundant, redundant)?, self.block(redundant, redundant)?);
                    Ok(PivotedSide { factor, inverse, own: self.block(redundant, rank)? })
                };
                Transform::Pivoted(Pivoted { rotation, halves: vec![half()?, half()?] })
            }
            (false, 0, WHOLE) => {
                let exchanges =
                    self.reader
                        .array(self.backend.host(), size, "the row exchanges", |row| row < size)?;
                let factors =
                    self.matrix(Field::Real, (size * self.field.planes(), size), f64::is_finite)?;
                Transform::Whole(Lu { factors, field: self.field, exchanges })
            }
            _ => return Err(damaged("the form of a box")),
        };
        let width = layout.coupled(i).last().map_or(0, |(_, columns)| columns.end);
        let couplings = layout
            .structure
            .sides()
            .map(|_| self.block(redundant, width))
            .collect::<Result<_>>()?;
        Ok(Eliminated { transform, couplings })
    }

    fn panels(&mut self, size: usize) -> Result<Vec<RootPanel<B::Block>>> {
        let count = self.reader.count("the panels", size.max(1))?;
        let widths =
            self.reader
                .array(self.backend.host(), count, "the panels", |width: usize| width <= size)?;
        require(count > 0 && widths.iter().sum::<usize>() == size, "the panels")?;
        let mut below = size;
        let panel = |width: usize| {
            below -= width;
            Ok(RootPanel { lower: self.triangle(width)?, coupling: self.block(width, below)? })
        };
        widths.into_iter().map(panel).collect()
    }

    fn matrix<T: Pod>(
        &mut self,
        field: Field,
        (rows, cols): (usize, usize),
        is_finite: impl Fn(T) -> bool,
    ) -> Result<Matrix<T>> {
        self.reader.expect::<T>(rows.saturating_mul(cols).saturating_mul(field.planes()))?;
        let mut matrix = self.backend.host().matrix_over(field, rows, cols)?;
        self.reader.fill(&mut matrix, "an entry, which is not finite", is_finite).map(|()| matrix)
    }

    fn stored(&mut self, shape: (usize, usize), most_flags: usize) -> Result<Mixed> {
        let flags = self.reader.count("the type of a block", most_flags)?;
        let field = Field::complex_if(flags & COMPLEX > 0);
        if flags & SINGLE > 0 {
            self.matrix(field, shape, f32::is_finite).map(Mixed::Single)
        } else {
            self.matrix(field, shape, f64::is_finite).map(Mixed::Double)
        }
    }

    fn import(&mut self, stored: Mixed) -> Result<B::Block> {
        let block = self.backend.import(stored)?;
        if self.flushed_at - self.reader.left > QUEUED_BYTES {
            self.backend.flush()?;
            self.flushed_at = self.reader.left;
        }
        Ok(block)
    }

    fn block(&mut self, rows: usize, cols: usize) -> Result<B::Block> {
        let most_flags = if self.field == Field::Complex { SINGLE | COMPLEX } else { SINGLE };
        self.stored((rows, cols), most_flags).and_then(|stored| self.import(stored))
    }

    /// A Cholesky factor, which is real and in double precision.
    fn triangle(&mut self, size: usize) -> Result<B::Block> {
        let lower = self.stored((size, size), 0)?;
        require(lower.double().iter().step_by(size + 1).all(|&pivot| pivot > 0.0), "a pivot")?;
        self.import(lower)
    }
}
