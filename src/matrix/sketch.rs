//! Exact products with four random vectors, split by the level at which each entry becomes far.
//!
//! The sum of all parts checks a factor or an operator. The sum down to one level is each box's
//! whole far field times the vectors, which checks its skeleton.
//!
//! On the host, each unknown has a value in just one of the vectors, as in a CountSketch. They
//! estimate a Frobenius norm as well as dense ones do, at one multiplication an entry for each
//! side.

use super::block_reader::BlockReader;
use super::near_entries::NearEntries;
use super::product::Report;
use super::scaled::ScaledMatrix;
use super::sketch_pass::{CallersOrder, SketchPass};
use super::sketch_tile::{VECTORS, vector_of};
use crate::backend::Backend;
use crate::comm::Team;
use crate::dense::{add_scaled, random_vectors, unit_variance};
use crate::error::Result;
use crate::runtime::{Host, Matrix};
use crate::tree::NearLists;

pub(crate) struct Sketch {
    /// For each side, unfolded vectors with entries of variance 1.
    pub vectors: Vec<Matrix>,
    /// For each side, a column for each row of the product, with each part's sums in turn.
    sums: Vec<Matrix>,
    /// The depths from this on are told apart.
    pub coarsest: usize,
    /// The squared Frobenius norm.
    pub squares: f64,
}

impl Sketch {
    /// Of the block between some positions, each of which are a run of the caller's indices. If it
    /// `is_symmetric`, one triangle is read. With `levels`, it is the whole matrix, and at least
    /// the levels from that depth on are told apart.
    pub fn new<B: Backend>(
        reader: &BlockReader<'_, B>,
        team: &Team<'_>,
        (lines, is_symmetric): ([&[usize]; 2], bool),
        levels: Option<(&NearLists, usize)>,
        report: Report<'_>,
    ) -> Result<Self> {
        let (host, entries) = (reader.backend.host(), reader.entries);
        if let Some((near, _)) = levels.filter(|_| reader.is_direct()) {
            return Self::by_blocks(reader, team, near, report);
        }
        let [rows, cols] = [0, 1].map(|side| CallersOrder::new(entries, side, lines[side]));
        let (mut random, size) =
            (fastrand::Rng::with_seed(1), rows.places.len().max(cols.places.len()));
        let values =
            Vec::from_iter((0..size).map(|_| (VECTORS as f64).sqrt() * unit_variance(&mut random)));
        let mut near = levels.map(|(near, depth)| NearEntries::new(near, depth, entries.order));
        let triangle = is_symmetric.then(|| entries.source.native_triangle());
        let pass = SketchPass {
            host,
            source: entries.source,
            lines: [&rows, &cols],
            triangle,
            values: &values,
        };
        let ([mut by_row, by_col], mut squares) = pass.run(team, near.as_mut(), report)?;
        if is_symmetric {
            add_scaled(&mut by_row, 1.0, &by_col);
            squares *= 2.0;
        }
        team.add_up(std::slice::from_mut(&mut squares))?;
        let coarsest = near.map_or(0, |near| near.coarsest);
        let mut sketch = Self { vectors: Vec::new(), sums: Vec::new(), coarsest, squares };
        for (sums, own, other) in [(by_row, &rows, &cols), (by_col, &cols, &rows)]
            .into_iter()
            .take(2 - usize::from(is_symmetric))
        {
            let in_order = sketch.sums.push_mut(host.matrix(sums.rows(), sums.cols())?);
            own.places
                .iter()
                .enumerate()
                .for_each(|(k, &i)| in_order.col_mut(k).copy_from_slice(sums.col(i)));
            team.add_up(in_order)?;
            let vectors = sketch.vectors.push_mut(host.zeros(other.places.len(), VECTORS)?);
            other
                .places
                .iter()
                .enumerate()
                .for_each(|(k, &i)| vectors.col_mut(vector_of(i))[k] = values[i]);
        }
        Ok(sketch)
    }

    /// On a back end that reads its own entries, where large blocks are the faster way.
    fn by_blocks<B: Backend>(
        reader: &BlockReader<'_, B>,
        team: &Team<'_>,
        near: &NearLists,
        report: Report<'_>,
    ) -> Result<Self> {
        let (host, ScaledMatrix { order, source, .. }) = (reader.backend.host(), reader.entries);
        let vectors = random_vectors(host, order.len(), VECTORS, 1)?;
        let (x, leaf_depth) =
            (reader.backend.upload(host.copy(vectors.mat())?)?, near.leaf_depth());
        let (mut sums, mut squares) = (host.zeros(VECTORS * (leaf_depth + 2), order.len())?, 0.0);
        let (before, all) =
            (source.counts().0, 0.5 * (order.len() as f64).powi(2) / team.size() as f64);
        let report_entries = |_| report(((source.counts().0 - before) as f64 / all).min(1.0));
        for part in 1..=leaf_depth + 1 {
            let depth = part.min(leaf_depth);
            let partners = |i: usize| {
                let far = near.far_field_from(depth.max(1), depth, i).map(|(_, j)| j);
                if part > depth { near.level(depth)[i].clone() } else { far.collect() }
            };
            let pairs = (0..1 << depth).flat_map(|i| partners(i).into_iter().map(move |j| (i, j)));
            let pairs = Vec::from_iter(pairs.filter(|(i, j)| j <= i));
            let (product, square) =
                reader.symmetric_product(team, (depth, &pairs), &x, &report_entries)?;
            sums.mat_mut()
                .subrows_mut(part * VECTORS, VECTORS)
                .copy_from(product.mat().transpose());
            squares += square;
        }
        report(1.0)?;
        Ok(Self { vectors: vec![vectors], sums: vec![sums], coarsest: 0, squares })
    }

    /// The whole product of one side.
    pub fn product(&self, host: &Host, side: usize) -> Result<Matrix> {
        let sums = &self.sums[side];
        add_parts(host, std::slice::from_ref(sums), 0..sums.cols(), sums.rows() / VECTORS)
    }

    /// Some rows of the far fields' products at a `depth`, with the sides beside each other.
    pub fn far_products(&self, host: &Host, depth: usize, positions: &[usize]) -> Result<Matrix> {
        add_parts(host, &self.sums, positions.iter().copied(), depth - self.coarsest + 1)
    }
}

fn add_parts(
    host: &Host,
    sides: &[Matrix],
    rows: impl ExactSizeIterator<Item = usize>,
    parts: usize,
) -> Result<Matrix> {
    let mut totals = host.matrix(rows.len(), VECTORS * sides.len())?;
    for (row, i) in rows.enumerate() {
        for k in 0..totals.cols() {
            totals.col_mut(k)[row] =
                sides[k / VECTORS].col(i)[k % VECTORS..].iter().step_by(VECTORS).take(parts).sum();
        }
    }
    Ok(totals)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::Cpu;
    use crate::dense::{Shape, evaluate, norm, squared_norm};
    use crate::matrix::{EntryReader, Triangle};
    use crate::matrix::{KernelMatrix, Structure};
    use crate::runtime::{Caller, Field};

    #[test]
    fn both_kinds_of_product_are_those_of_the_scaled_matrix() {
        let (host, caller) = (&*Host::new(None), Caller::here());
        let (team, cpu) = (&Team::new(None, &caller), Cpu::of(host));
        for (field, triangle, width) in [
            (Field::Real, Some(Triangle::Lower), 539),
            (Field::Real, Some(Triangle::Upper), 539),
            (Field::Real, None, 301),
            (Field::Complex, None, 301),
        ] {
            let (planes, tilt) = (field.planes(), usize::from(triangle.is_none()));
            let kernel = |rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize| {
                for (k, column) in block.chunks_mut(ld).take(planes * cols.len()).enumerate() {
                    let entry =
                        |i: usize| ((i * cols[k / planes] + tilt * i + k % planes) as f64).sin();
                    column.iter_mut().zip(rows).for_each(|(value, &i)| *value = entry(i));
                }
                Ok(())
            };
            let structure = [Structure::symmetric, Structure::general][tilt](field);
            let mut source =
                EntryReader::new(KernelMatrix::of_callback(&kernel, structure, 539), None);
            source.triangle = triangle;
            let (all, scales) =
                (Vec::from_iter(0..539), Vec::from_iter((0..539).map(|i| 1.0 + f64::from(i % 7))));
            let (entries, lines) =
                (ScaledMatrix::new(&source, &all, &scales), [&all, &all[..width]]);
            let (reader, whole) = (
                BlockReader::new(&cpu, &entries).unwrap(),
                entries.block(host, lines[0], lines[1]).unwrap(),
            );
            let sketch = Sketch::new(&reader, team, (lines, tilt == 0), None, &|_| Ok(())).unwrap();
            assert!((sketch.squares / squared_norm(&whole) - 1.0).abs() < 2e-3);
            for (side, x) in sketch.vectors.iter().enumerate() {
                let folded = host.copy(x.mat()).unwrap().folded(field);
                let exact =
                    evaluate(host, whole.view().t_if(side == 1).times(folded.view())).unwrap();
                let (tiled, squares) = reader
                    .product(team, side, [lines[side], lines[1 - side]], x, &|_| Ok(()))
                    .unwrap();
                assert!((squares / squared_norm(&whole) - 1.0).abs() < 1e-13);
                for mut product in [sketch.product(host, side).unwrap(), tiled] {
                    add_scaled(&mut product, -1.0, &exact);
                    assert!(norm(&product) < 1e-13 * squares.sqrt());
                }
            }
        }
    }
}
