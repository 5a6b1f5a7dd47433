//! A box's blocks, made only when its wave needs them: from the kernel on the first level, and
//! from what the level below has left on the others.

use super::level::{BlockKey, LevelFactorizer, NewBlocks, Remainder};
use super::norm_sketch::{SKETCH_WIDTH, random_signs};
use crate::backend::Backend;
use crate::comm::BoxId;
use crate::dense::{Shape, Start, Target, Term};
use crate::error::{Culprit, Error, Result};
use crate::skeleton::Skeleton;

/// A child's far field against all the children that it meets in one block row.
struct FarRow<B: Backend> {
    /// Its far basis times the kernel between its skeleton and theirs.
    product: B::Block,
    /// Each of those children, with its first column.
    columns: Vec<(usize, usize)>,
}

impl<B: Backend> LevelFactorizer<'_, B> {
    /// The diagonal block of box `i` with all updates so far; its blocks with later neighbours and
    /// its far basis.
    pub fn assemble(
        &self,
        i: usize,
        skeleton: Option<Skeleton<B::Block>>,
    ) -> Result<(B::Block, NewBlocks<B>)> {
        let (backend, layout) = (self.job.backend, &self.layout);
        let targets: Vec<usize> = [i]
            .into_iter()
            .chain(layout.neighbours[i].iter().copied().filter(|&j| layout.precedes(i, j)))
            .collect();
        let mut blocks = self.block_row(0, i, &targets)?;
        let (mut diagonal, later) = (blocks.remove(0), &targets[1..]);
        backend.sum(
            &mut diagonal,
            Start::Contents,
            self.diagonal_part(),
            &Vec::from_iter(self.updates(0, i, i)),
        )?;
        let mut made: NewBlocks<B> =
            later.iter().map(|&j| BlockKey::Pair(0, i, j)).zip(blocks).collect();
        if !layout.structure.is_definite {
            made.extend(
                later.iter().map(|&j| BlockKey::Pair(1, i, j)).zip(self.block_row(1, i, later)?),
            );
        }
        if let Some(below) = &self.below {
            made.extend(self.carry(&below.layout, &below.store, i)?);
        }
        if let Some(skeleton) = skeleton {
            made.push((BlockKey::Far(i), self.far_basis(i, skeleton.bases)?));
            if layout.structure.is_definite {
                made.push((BlockKey::NormSketch(i), self.norm_sketch(i)?));
            }
            if let Some(grading) = skeleton.grading {
                made.push((BlockKey::Grading(i), grading));
            }
        }
        Ok((diagonal, made))
    }

    /// What is read of a diagonal block.
    fn diagonal_part(&self) -> Target {
        if self.layout.structure.is_symmetric() { Target::Lower } else { Target::Full }
    }

    fn block_row(&self, side: usize, i: usize, targets: &[usize]) -> Result<Vec<B::Block>> {
        let (backend, sizes) = (self.job.backend, &self.layout.sizes);
        if self.below.is_none() {
            return backend.host().map(targets, |&j| self.evaluate_block(side, i, j));
        }
        self.merge_row(side, i, targets, |j, terms| match self.diagonal_part() {
            Target::Lower if i == j => backend.build_lower(sizes[i], terms),
            Target::Full if i == j => backend.build(sizes[i], sizes[i], terms),
            _ => {
                let precision = self.job.thresholds.precision_of_rows(1.0);
                backend.build_in(precision, sizes[i], sizes[j], terms)
            }
        })
    }

    fn evaluate_block(&self, side: usize, i: usize, j: usize) -> Result<B::Block> {
        let (job, depth) = (self.job, self.layout.depth);
        let [rows, cols] = [i, j].map(|index| Vec::from_iter(job.tree.span(depth, index)));
        if i != j {
            let precision = job.thresholds.precision_of_rows(1.0);
            return job.backend.rounded(precision, job.reader.block(side, &rows, &cols)?);
        }
        self.shifted(if job.reader.is_direct() {
            job.reader.block(side, &rows, &cols)?
        } else {
            job.backend.upload(job.leaves.diagonal_block(
                job.backend.host(),
                job.entries,
                depth,
                i,
            )?)?
        })
    }

    /// A diagonal block of the matrix, with [`super::Thresholds::shift`].
    pub fn shifted(&self, mut block: B::Block) -> Result<B::Block> {
        let (backend, shift) = (self.job.backend, self.job.thresholds.shift);
        if shift != 0.0 {
            let identity = backend.identity(block.shape().0)?;
            let term = identity.view().term().scaled(shift);
            backend.sum(&mut block, Start::Contents, Target::Lower, &[term])?;
        }
        Ok(block)
    }

    /// Carries `bases` from the children's skeleton points over to their transformed unknowns.
    fn far_basis(&self, i: usize, bases: B::Block) -> Result<B::Block> {
        let Some(below) = &self.below else { return Ok(bases) };
        let children: Vec<(usize, usize)> = self.layout.children(&below.layout, i).collect();
        let bases = self.graded(below, children.iter().map(|&(child, _)| child), false, bases)?;
        let mut first = 0;
        let through_child = |&(child, offset): &(usize, usize)| {
            let far = below.store.view(BlockKey::Far(child));
            first += far.cols;
            far.times(bases.view().take_rows(first - far.cols..first)).at(offset, 0)
        };
        let terms: Vec<_> = children.iter().map(through_child).collect();
        self.job.backend.build(self.layout.sizes[i], bases.shape().1, &terms)
    }

    /// Takes the rows of `block`, or its `columns`, from the skeleton points of `children` to their
    /// graded bases, if the level below has such.
    fn graded(
        &self,
        below: &Remainder<B>,
        children: impl Iterator<Item = usize>,
        columns: bool,
        block: B::Block,
    ) -> Result<B::Block> {
        let (mut terms, mut first) = (Vec::new(), 0);
        for grading in children.filter_map(|child| below.store.find(BlockKey::Grading(child))) {
            let part = block.view().t_if(columns).take_rows(first..first + grading.rows);
            terms.push(if columns {
                part.t().times(grading).at(0, first)
            } else {
                grading.t().times(part).at(first, 0)
            });
            first += grading.rows;
        }
        if terms.is_empty() {
            Ok(block)
        } else {
            self.job.backend.build(block.shape().0, block.shape().1, &terms)
        }
    }

    fn norm_sketch(&self, i: usize) -> Result<B::Block> {
        let (backend, size) = (self.job.backend, self.layout.sizes[i]);
        let Some(below) = &self.below else {
            return random_signs(backend, &self.sign_patterns, i, size);
        };
        let of_child = |(child, offset): (usize, usize)| {
            below.store.view(BlockKey::NormSketch(child)).term().at(offset, 0)
        };
        backend.build(
            size,
            SKETCH_WIDTH,
            &Vec::from_iter(self.layout.children(&below.layout, i).map(of_child)),
        )
    }

    /// Hands `build` each of the `targets`, and the terms of its block with box `i`: of its own,
    /// only those that are read.
    pub fn merge_row<R: Send>(
        &self,
        side: usize,
        i: usize,
        targets: &[usize],
        build: impl Fn(usize, &[Term<'_, B::Block>]) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let below = self.below.as_ref().expect("the first level has nothing to merge");
        let (backend, layout) = (self.job.backend, &self.layout);
        let children: Vec<(usize, usize)> = layout.children(&below.layout, i).collect();
        let far_rows = backend
            .host()
            .map(&children, |&(child, _)| self.far_row(below, (side, i), child, targets))?;
        backend.host().map(targets, |&j| {
            let mut terms = Vec::new();
            for (other, col) in layout.children(&below.layout, j) {
                for (&(child, row), far_row) in children
                    .iter()
                    .zip(&far_rows)
                    .filter(|((child, _), _)| self.is_read((i, *child), (j, other)))
                {
                    terms.extend(
                        self.left_between(below, side, child, other, far_row)
                            .map(|term| term.at(row, col)),
                    );
                }
            }
            build(j, &terms)
        })
    }

    /// Whether a box takes the block between a child of its own and one of another box.
    fn is_read(&self, (i, child): (usize, usize), (j, other): (usize, usize)) -> bool {
        i != j || child >= other || self.diagonal_part() == Target::Full
    }

    /// The far couplings that end on this level: between far children of near boxes.
    fn far_row(
        &self,
        below: &Remainder<B>,
        (side, i): (usize, usize),
        child: usize,
        targets: &[usize],
    ) -> Result<FarRow<B>> {
        let (job, layout) = (self.job, &self.layout);
        let skeleton =
            |child: usize| self.active.positions_within(job.tree.span(below.layout.depth, child));
        let (mut positions, mut columns) = (Vec::new(), Vec::new());
        for &j in targets {
            for (other, _) in layout.children(&below.layout, j) {
                if !below.layout.are_near(child, other) && self.is_read((i, child), (j, other)) {
                    columns.push((other, positions.len()));
                    positions.extend_from_slice(skeleton(other));
                }
            }
        }
        let entries = job.reader.block(side, skeleton(child), &positions)?;
        let entries = self.graded(below, [child].into_iter(), false, entries)?;
        let entries = self.graded(below, columns.iter().map(|&(other, _)| other), true, entries)?;
        let product =
            job.backend.evaluate(below.store.view(BlockKey::Far(child)).times(entries.view()))?;
        Ok(FarRow { product, columns })
    }

    /// All that the level below has left between the skeletons of two of its boxes.
    fn left_between<'a>(
        &'a self,
        below: &'a Remainder<B>,
        side: usize,
        child: usize,
        other: usize,
        far_row: &'a FarRow<B>,
    ) -> impl Iterator<Item = Term<'a, B::Block>> {
        let Remainder { layout, store } = below;
        let block = if child == other {
            let identity = || {
                let rank = layout.ranks[child];
                self.identity.view().take_rows(0..rank).take_cols(0..rank)
            };
            Some(store.find(BlockKey::Skeleton(child)).unwrap_or_else(identity))
        } else if layout.precedes(other, child) {
            store.find(BlockKey::Pair(side, child, other))
        } else {
            store
                .find(BlockKey::Pair(layout.structure.opposite(side), other, child))
                .map(|block| block.t())
        };
        let far = far_row.columns.iter().find(|(met, _)| *met == other).map(|&(_, first)| {
            let basis = store.view(BlockKey::Far(other));
            far_row.product.view().take_cols(first..first + basis.cols).times(basis.t())
        });
        // A near block has had the updates of all boxes before the later of its two.
        let near = layout.are_near(child, other);
        let is_pending = move |source: &BoxId| {
            let is_later = |i: usize| layout.precedes(i, source.index);
            !near || source.depth == layout.depth && is_later(child) && is_later(other)
        };
        block.map(|block| block.term()).into_iter().chain(far).chain(super::fill::updates(
            store,
            layout.sources(child).filter(is_pending),
            (side, child),
            (layout.structure.opposite(side), other),
        ))
    }

    /// Of a diagonal block that starts at row `first` of box `i`.
    pub fn checked_pivots(&self, i: usize, first: usize, verdict: B::Verdict) -> Result<Vec<f64>> {
        let (tree, layout) = (self.job.tree, &self.layout);
        self.job.backend.pivots(verdict)?.map_err(|pivot| {
            let pivot = first + pivot;
            let position = match self.below.as_ref().map(|below| &below.layout) {
                None => tree.span(layout.depth, i).start + pivot,
                Some(below) => {
                    let holder =
                        layout.children(below, i).take_while(|&(_, offset)| offset <= pivot).last();
                    tree.span(below.depth, holder.map_or(0, |(child, _)| child)).start
                }
            };
            let unknown = tree.order[position];
            let exact = self.below.is_none() && layout.wave_of(i) == 0;
            let culprit = if exact { Culprit::Unknown(unknown) } else { Culprit::Pivot(unknown) };
            Error::indefinite_at(unknown).blaming(culprit)
        })
    }
}
