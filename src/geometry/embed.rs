//! Coordinates for a matrix that comes without: its strongest entries form a graph, and the hop
//! counts in that graph are embedded in space by landmark multidimensional scaling.

use std::collections::VecDeque;

use faer::{Mat, Side};

use crate::dense::{LargestEntries, norm};
use crate::error::Result;
use crate::matrix::{DeviceMatrix, EntrySource, GeneralArray, KernelMatrix, SymmetricArray};
use crate::runtime::Host;

pub(crate) const EMBEDDING_DIM: usize = 3;
/// The device's kernel has room for no more.
const LINKS: usize = 32;
const LANDMARKS: usize = 48;
const SMOOTHINGS: usize = 3;
/// Each round at least halves the number of pieces, at the cost of a pass over the array.
const BRIDGING_ROUNDS: usize = 4;
/// A piece is bridged by the entries that come this close to its strongest to another.
const BRIDGE_SHARE: f64 = 0.8;
const UNREACHED: usize = usize::MAX;

type Graph = Vec<Vec<usize>>;
type Point = [f64; EMBEDDING_DIM];

type StrongestPartners = Vec<Vec<(f64, usize)>>;

/// An array whose entries tell which unknowns are close.
trait CouplingStrengths {
    /// For each unknown, the sizes of its `keep` largest scaled entries, and whom they are with.
    /// If there are `groups`, those within its own do not count.
    fn strongest(&self, keep: usize, groups: Option<&[usize]>) -> Result<StrongestPartners>;
}

fn are_apart(groups: Option<&[usize]>, i: usize, j: usize) -> bool {
    groups.map_or(i != j, |groups| groups[i] != groups[j])
}

pub(crate) fn embed(host: &Host, matrix: KernelMatrix<'_>) -> Result<Vec<f64>> {
    let (count, array): (_, &dyn CouplingStrengths) = match matrix.source {
        EntrySource::SymmetricArray(array) => (matrix.size, array),
        EntrySource::GeneralArray(array) => (matrix.size, array),
        EntrySource::Device(array) => (matrix.size, array),
        _ => unreachable!("a kernel comes with coordinates"),
    };
    host.charge(count * LINKS * 8 * size_of::<usize>())?;
    let mut graph: Graph = vec![Vec::new(); count];
    let link = |graph: &mut Graph, i: usize, j: usize| {
        if !graph[i].contains(&j) {
            graph[i].push(j);
            graph[j].push(i);
        }
    };
    for (i, strongest) in array.strongest(LINKS, None)?.into_iter().enumerate() {
        strongest.into_iter().for_each(|(_, j)| link(&mut graph, i, j));
    }
    let mut pieces = connected_pieces(&graph);
    for _ in 0..BRIDGING_ROUNDS {
        if pieces.len() == 1 {
            break;
        }
        let mut piece_of = vec![0; count];
        pieces
            .iter()
            .enumerate()
            .for_each(|(piece, members)| members.iter().for_each(|&i| piece_of[i] = piece));
        let foreign = array.strongest(1, Some(&piece_of))?;
        for members in &pieces {
            let bridges = || members.iter().filter_map(|&i| Some((i, *foreign[i].first()?)));
            let best = bridges().map(|(_, (strength, _))| strength).fold(0.0, f64::max);
            bridges()
                .filter(|(_, (strength, _))| *strength >= BRIDGE_SHARE * best)
                .for_each(|(i, (_, j))| link(&mut graph, i, j));
        }
        let before = std::mem::replace(&mut pieces, connected_pieces(&graph)).len();
        if pieces.len() == before {
            break;
        }
    }

    // Pieces that remain apart are set in a row.
    let (mut points, mut hops, mut edge) =
        (vec![Point::default(); count], vec![UNREACHED; count], 0.0);
    for members in &pieces {
        let placed = place(&graph, members, &mut hops);
        let radius = 1.0
            + placed.as_flattened().iter().fold(0.0_f64, |radius, value| radius.max(value.abs()));
        for (&i, mut point) in members.iter().zip(placed) {
            point[0] += edge + 2.0 * radius;
            points[i] = point;
        }
        edge += 4.0 * radius;
    }
    for _ in 0..SMOOTHINGS {
        let mean = |i: usize, axis: usize| {
            graph[i].iter().chain([&i]).map(|&j| points[j][axis]).sum::<f64>()
                / (graph[i].len() + 1) as f64
        };
        points = (0..count).map(|i| std::array::from_fn(|axis| mean(i, axis))).collect();
    }
    Ok(points.into_flattened())
}

impl CouplingStrengths for SymmetricArray<'_> {
    fn strongest(&self, keep: usize, groups: Option<&[usize]>) -> Result<StrongestPartners> {
        let scale: Vec<f64> = (0..self.size).map(|i| self.entry(i, i).sqrt().recip()).collect();
        let mut rows = vec![LargestEntries::new(keep); self.size];
        for j in 0..self.size {
            let (first, column) = self.off_diagonal(j);
            for (i, entry) in (first..).zip(column) {
                let strength = (entry * scale[i] * scale[j]).abs();
                rows[i].offer(strength, j, || are_apart(groups, i, j));
                rows[j].offer(strength, i, || are_apart(groups, i, j));
            }
        }
        Ok(rows.into_iter().map(LargestEntries::sorted).collect())
    }
}

impl CouplingStrengths for DeviceMatrix {
    fn strongest(&self, keep: usize, groups: Option<&[usize]>) -> Result<StrongestPartners> {
        let array = self.array().expect("a callback comes with coordinates");
        let diagonal = array.diagonal.clone().map_or_else(|| self.cuda.diagonal(array), Ok)?;
        let scale = Vec::from_iter(diagonal.iter().map(|entry| entry.sqrt().recip()));
        let of_row = |found: &[f64]| {
            let pairs = found.as_chunks().0.iter().map(|&[size, partner]| (size, partner as usize));
            pairs.take_while(|&(size, _)| size > 0.0).collect()
        };
        Ok(self
            .cuda
            .strongest(array, &scale, keep, groups)?
            .chunks_exact(2 * keep)
            .map(of_row)
            .collect())
    }
}

impl CouplingStrengths for GeneralArray<'_> {
    /// As squares, with the columns and then the rows scaled to the norm 1.
    fn strongest(&self, keep: usize, groups: Option<&[usize]>) -> Result<StrongestPartners> {
        let scales = Vec::from_iter((0..self.size).map(|j| norm(self.column(j)).recip()));
        let squares = |j: usize| {
            let (scale, entries) = (scales[j], self.column(j).chunks_exact(self.field.planes()));
            entries.map(move |parts| parts.iter().map(|part| (part * scale).powi(2)).sum::<f64>())
        };
        let mut rows = vec![0.0; self.size];
        for j in (0..self.size).filter(|&j| scales[j].is_normal()) {
            rows.iter_mut().zip(squares(j)).for_each(|(row, square)| *row += square);
        }
        rows.iter_mut().for_each(|row| *row = row.recip());
        let of_column = |j: usize| {
            let mut found = LargestEntries::new(keep);
            for (i, (square, row)) in squares(j).zip(&rows).enumerate() {
                found.offer(square * row, i, || are_apart(groups, i, j));
            }
            found.sorted()
        };
        Ok((0..self.size).map(of_column).collect())
    }
}

/// Writes the hop counts from `start` over the entries that are `UNREACHED`, and returns those.
fn search(graph: &Graph, start: usize, hops: &mut [usize]) -> Vec<usize> {
    let (mut reached, mut queue) = (Vec::new(), VecDeque::from([start]));
    hops[start] = 0;
    while let Some(i) = queue.pop_front() {
        reached.push(i);
        for &j in &graph[i] {
            if hops[j] == UNREACHED {
                hops[j] = hops[i] + 1;
                queue.push_back(j);
            }
        }
    }
    reached
}

fn connected_pieces(graph: &Graph) -> Vec<Vec<usize>> {
    let mut hops = vec![UNREACHED; graph.len()];
    let pieces = (0..graph.len())
        .map(|i| if hops[i] == UNREACHED { search(graph, i, &mut hops) } else { Vec::new() });
    pieces.filter(|members| !members.is_empty()).collect()
}

/// Coordinates for the members of one piece, from their hops to landmarks chosen farthest first.
fn place(graph: &Graph, members: &[usize], hops: &mut [usize]) -> Vec<Point> {
    let count = LANDMARKS.min(members.len() / LINKS);
    let mut points = vec![Point::default(); members.len()];
    let (mut landmarks, mut squares, mut nearest) =
        (Vec::new(), Vec::new(), vec![UNREACHED; members.len()]);
    for _ in 0..count {
        let landmark = (0..members.len()).max_by_key(|&m| nearest[m]).unwrap_or(0);
        search(graph, members[landmark], hops);
        let distances: Vec<usize> =
            members.iter().map(|&i| std::mem::replace(&mut hops[i], UNREACHED)).collect();
        nearest
            .iter_mut()
            .zip(&distances)
            .for_each(|(nearest, &distance)| *nearest = distance.min(*nearest));
        squares.push(
            distances.into_iter().map(|distance| (distance as f64).powi(2)).collect::<Vec<f64>>(),
        );
        landmarks.push(landmark);
    }
    let mean = |values: &mut dyn Iterator<Item = f64>| values.sum::<f64>() / count as f64;
    let means: Vec<f64> =
        squares.iter().map(|row| mean(&mut landmarks.iter().map(|&m| row[m]))).collect();
    let overall = mean(&mut means.iter().copied());
    let products = Mat::from_fn(count, count, |a, b| {
        0.5 * (means[a] + means[b] - overall - squares[a][landmarks[b]])
    });
    let Some(Ok(eigen)) = (count > 1).then(|| products.self_adjoint_eigen(Side::Lower)) else {
        return points;
    };
    for (axis, mode) in (0..count).rev().take(EMBEDDING_DIM).enumerate() {
        // An axis of less than a hop is rounding.
        let value = eigen.S()[mode];
        for a in (0..count).filter(|_| value > 1.0) {
            let weight = -0.5 * eigen.U()[(a, mode)] / value.sqrt();
            points
                .iter_mut()
                .zip(&squares[a])
                .for_each(|(point, square)| point[axis] += weight * (square - means[a]));
        }
    }
    points
}
