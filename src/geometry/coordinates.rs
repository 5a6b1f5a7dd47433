//! Whether the caller's coordinates measure distance as the kernel does, and better ones if not.

use faer::Mat;

use super::labels::Labels;
use super::metric;
use super::partners::{Partners, misfit};
use crate::comm::Team;
use crate::error::Result;
use crate::tree::{ClusterTree, Points};
use crate::tuning::MOST_METRIC_AXES;

/// Coordinates are replaced only by ones whose misfit is lower by this factor, so that the tree
/// does not follow the chance of a fit.
const GAIN: f64 = 1.2;

/// A tree of this `depth` on better points than those of the labels' own, if there are any.
pub(crate) fn improved_tree(
    team: &Team<'_>,
    labels: &Labels<'_>,
    depth: usize,
) -> Result<Option<ClusterTree>> {
    let Labels { host, tree, .. } = *labels;
    let (count, given) = (tree.order.len(), tree.dim());
    if !(2..=MOST_METRIC_AXES).contains(&given) {
        return Ok(None);
    }
    // Ranks on different processors may round differently, and must not choose differently.
    let own = best_map(labels)?
        .map_or(Vec::new(), |map| map.row_iter().flat_map(|row| row.iter().copied()).collect());
    let map = team.all_gather(own)?.swap_remove(0);
    let dim = map.len() / given;
    if dim == 0 {
        return Ok(None);
    }
    host.charge(count * dim * size_of::<f64>())?;
    let map = Mat::from_fn(dim, given, |k, axis| map[k * given + axis]);
    let mut values = vec![0.0; count * dim];
    for (point, &i) in mapped(tree, &map).chunks_exact(dim).zip(&tree.order) {
        values[i * dim..][..dim].copy_from_slice(point);
    }
    ClusterTree::new(host, Points::new(&values, dim)?, depth).map(Some)
}

fn best_map(labels: &Labels<'_>) -> Result<Option<Mat<f64>>> {
    let Labels { host, entries, tree, columns, positions, .. } = *labels;
    let spread =
        Vec::from_iter((0..tree.dim()).filter(|&axis| tree.bounds(0, 0).width(axis) > 0.0));
    let mut axes = Vec::new();
    for &axis in &spread {
        if !labels.is_label(axis)? {
            axes.push(axis);
        }
    }
    let without_labels = (!axes.is_empty() && axes.len() < spread.len())
        .then(|| Mat::from_fn(axes.len(), tree.dim(), |k, axis| f64::from(axes[k] == axis)));
    if axes.len() < 2 {
        return Ok(without_labels);
    }
    let partners = Partners::of_each(host, positions, columns)?;
    let misfit_of =
        |map: &Mat<f64>| misfit(host, entries, &partners, &mapped(tree, map), map.nrows());
    let before = match &without_labels {
        Some(map) => misfit_of(map)?,
        None => misfit(host, entries, &partners, tree.points(), tree.dim())?,
    };
    if before > GAIN
        && let Some(map) = metric::fit(host, tree, &partners, &axes)?
        && GAIN * misfit_of(&map)? < before
    {
        return Ok(Some(map));
    }
    Ok(without_labels)
}

/// The tree's points under a linear map, in plain arithmetic that every processor rounds alike.
fn mapped(tree: &ClusterTree, map: &Mat<f64>) -> Vec<f64> {
    let origin = tree.point(0);
    let coordinate = |point: &[f64], k: usize| -> f64 {
        (0..point.len()).map(|axis| map[(k, axis)] * (point[axis] - origin[axis])).sum()
    };
    let points = tree.points().chunks_exact(tree.dim());
    points.flat_map(|point| (0..map.nrows()).map(move |k| coordinate(point, k))).collect()
}
