//! One level of a sweep.
//!
//! In a solve, every coupling of a wave reads the vector as it stood before the wave, so no box
//! waits for another. A product undoes that exactly, which takes the colours one at a time.

use super::operation::{Action, Operation};
use crate::backend::Backend;
use crate::comm::{BlockStore, Team};
use crate::dense::{Shape, Start, Target, Term};
use crate::error::Result;
use crate::ulv::level::{Eliminated, Level};
use crate::ulv::transform::Transform;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum VectorKey {
    /// A box's rows of the vectors; once transformed, S and then R.
    Vector(usize),
    /// Eᵀ times a box's R rows: what it adds to each neighbour.
    Message(usize),
}

pub(super) struct Sweep<'a, B: Backend> {
    pub backend: &'a B,
    pub team: &'a Team<'a>,
    pub level: &'a Level<B>,
    pub width: usize,
    /// Whose G the sweep under way uses.
    pub side: usize,
    pub store: BlockStore<VectorKey, B>,
    /// By box, whether its vector may be other than zero, in a solve's sweep up.
    pub is_reached: Vec<bool>,
}

type VectorUpdate<B> =
    fn(&Transform<B>, &B, (usize, bool), <B as Backend>::Block) -> Result<<B as Backend>::Block>;

impl<'a, B: Backend> Sweep<'a, B> {
    /// G⁻¹ or Gᵀ.
    pub fn up(&mut self, operation: Operation, action: Action) -> Result<()> {
        self.side = operation.side_of(self.level.layout.structure, action, true);
        for colours in self.level.layout.waves() {
            let mut wave = colours.concat();
            if action == Action::Solve {
                wave.retain(|&i| self.is_reached[i]);
                self.transform(&wave, Transform::apply, false)?;
                self.push(&wave, -1.0)?;
                for &j in wave.iter().flat_map(|&i| &self.level.layout.neighbours[i]) {
                    self.is_reached[j] = true;
                }
            } else {
                self.transform(&wave, Transform::undo, true)?;
                colours.iter().rev().try_for_each(|colour| self.pull(colour, 1.0))?;
            }
        }
        Ok(())
    }

    /// G⁻ᵀ or G.
    pub fn down(&mut self, operation: Operation, action: Action) -> Result<()> {
        self.side = operation.side_of(self.level.layout.structure, action, false);
        for colours in self.level.layout.waves().rev() {
            let wave = colours.concat();
            if action == Action::Solve {
                self.pull(&wave, -1.0)?;
                self.transform(&wave, Transform::apply, true)?;
            } else {
                colours.iter().try_for_each(|colour| self.push(colour, 1.0))?;
                self.transform(&wave, Transform::undo, false)?;
            }
        }
        Ok(())
    }

    fn part(&self, i: usize) -> &'a Eliminated<B> {
        self.level.boxes[i].as_ref().expect("a rank sweeps its own boxes")
    }

    fn owned(&self, boxes: impl IntoIterator<Item = usize>) -> Vec<usize> {
        self.team.owned(self.level.layout.depth, boxes)
    }

    /// Replaces the vectors of the owned among `boxes`, each by a function of it and the store.
    fn update(
        &mut self,
        boxes: impl IntoIterator<Item = usize>,
        change: impl Fn(&Self, usize, B::Block) -> Result<B::Block> + Sync,
    ) -> Result<()> {
        let taken: Vec<_> = self
            .owned(boxes)
            .into_iter()
            .map(|i| (i, self.store.take(VectorKey::Vector(i))))
            .collect();
        let changed = self
            .backend
            .host()
            .map(taken, |(i, vector)| Ok((VectorKey::Vector(i), change(self, i, vector)?)))?;
        self.store.put(changed);
        Ok(())
    }

    /// New vectors for the owned among `boxes`, as sums of `terms`.
    pub fn built<'t>(
        &self,
        boxes: impl IntoIterator<Item = usize>,
        terms: impl Fn(usize) -> Vec<Term<'t, B::Block>> + Sync,
    ) -> Result<Vec<(VectorKey, B::Block)>> {
        let build = |i: usize| {
            Ok((
                VectorKey::Vector(i),
                self.backend.build(self.level.layout.sizes[i], self.width, &terms(i))?,
            ))
        };
        self.backend.host().map(self.owned(boxes), build)
    }

    fn transform(
        &mut self,
        boxes: &[usize],
        change: VectorUpdate<B>,
        transposed: bool,
    ) -> Result<()> {
        self.update(boxes.iter().copied(), |sweep, i, vector| {
            change(&sweep.part(i).transform, sweep.backend, (sweep.side, transposed), vector)
        })
    }

    /// Adds `sign` Eᵀ times the R rows of `boxes` to their neighbours.
    fn push(&mut self, boxes: &[usize], sign: f64) -> Result<()> {
        let (backend, layout) = (self.backend, &self.level.layout);
        let messages = backend.host().map(self.owned(boxes.iter().copied()), |i| {
            let redundant =
                self.store.view(VectorKey::Vector(i)).take_rows(layout.ranks[i]..layout.sizes[i]);
            Ok((
                VectorKey::Message(i),
                backend.evaluate(self.part(i).couplings[self.side].view().t().times(redundant))?,
            ))
        })?;
        self.store.put(messages);
        let mut deliveries: Vec<_> = boxes
            .iter()
            .flat_map(|&i| layout.coupled(i).map(move |(j, rows)| (j, i, rows)))
            .collect();
        deliveries.sort_unstable_by_key(|&(j, i, _)| (j, i));
        self.store.share(backend, self.team, |route| {
            deliveries.iter().for_each(|&(j, i, _)| {
                route(VectorKey::Message(i), layout.place(i), layout.place(j))
            });
        })?;
        let targets = deliveries.chunk_by(|a, b| a.0 == b.0).map(|run| run[0].0);
        self.update(targets, |sweep, j, mut vector| {
            let incoming = deliveries[deliveries.partition_point(|delivery| delivery.0 < j)..]
                .iter()
                .take_while(|delivery| delivery.0 == j);
            let terms: Vec<_> = incoming
                .map(|(_, i, rows)| {
                    sweep
                        .store
                        .view(VectorKey::Message(*i))
                        .take_rows(rows.clone())
                        .term()
                        .scaled(sign)
                })
                .collect();
            backend.sum(&mut vector, Start::Contents, Target::Full, &terms)?;
            Ok(vector)
        })?;
        boxes.iter().for_each(|&i| self.store.discard(VectorKey::Message(i)));
        Ok(())
    }

    /// Adds `sign` E times their neighbours to the R rows of `boxes`.
    fn pull(&mut self, boxes: &[usize], sign: f64) -> Result<()> {
        let (backend, layout) = (self.backend, &self.level.layout);
        self.store.share(backend, self.team, |route| {
            for &i in boxes {
                layout.neighbours[i]
                    .iter()
                    .for_each(|&j| route(VectorKey::Vector(j), layout.place(j), layout.place(i)));
            }
        })?;
        let store = &self.store;
        let pulled = self.built(boxes.iter().copied(), |i| {
            let coupling = self.part(i).couplings[self.side].view();
            let from_neighbours = layout.coupled(i).map(|(j, columns)| {
                let neighbour = store.view(VectorKey::Vector(j)).take_rows(0..columns.len());
                coupling.take_cols(columns).times(neighbour).scaled(sign).at(layout.ranks[i], 0)
            });
            [store.view(VectorKey::Vector(i)).term()].into_iter().chain(from_neighbours).collect()
        })?;
        self.store.put(pulled);
        Ok(())
    }

    /// Makes this level's vectors of the S rows of the level below.
    pub fn collect_from(&mut self, below: &mut Self) -> Result<()> {
        let (layout, lower) = (&self.level.layout, &below.level.layout);
        below.store.share(self.backend, self.team, |route| {
            for child in 0..lower.sizes.len() {
                route(
                    VectorKey::Vector(child),
                    lower.place(child),
                    layout.place(child >> (lower.depth - layout.depth)),
                );
            }
        })?;
        let skeleton = |(child, offset): (usize, usize)| {
            below
                .store
                .view(VectorKey::Vector(child))
                .take_rows(0..lower.ranks[child])
                .term()
                .at(offset, 0)
        };
        let collected = self
            .built(0..layout.sizes.len(), |i| layout.children(lower, i).map(skeleton).collect())?;
        self.store.put(collected);
        let children = below.is_reached.chunks(1 << (lower.depth - layout.depth));
        self.is_reached = children.map(|children| children.contains(&true)).collect();
        Ok(())
    }

    /// Takes this level's S rows from the level above.
    pub fn inherit_from(&mut self, above: &mut Self) -> Result<()> {
        let (layout, upper) = (&self.level.layout, &above.level.layout);
        let parent = |child: usize| child >> (layout.depth - upper.depth);
        above.store.share(self.backend, self.team, |route| {
            for child in 0..layout.sizes.len() {
                route(
                    VectorKey::Vector(parent(child)),
                    upper.place(parent(child)),
                    layout.place(child),
                );
            }
        })?;
        let offsets: Vec<usize> = (0..upper.sizes.len())
            .flat_map(|i| upper.children(layout, i))
            .map(|(_, offset)| offset)
            .collect();
        let inherited = self.built(0..layout.sizes.len(), |i| {
            let rank = layout.ranks[i];
            let skeleton = above
                .store
                .view(VectorKey::Vector(parent(i)))
                .take_rows(offsets[i]..offsets[i] + rank);
            let redundant = self.store.view(VectorKey::Vector(i)).take_rows(rank..layout.sizes[i]);
            vec![skeleton.term(), redundant.term().at(rank, 0)]
        })?;
        self.store.put(inherited);
        Ok(())
    }
}
