//! The eigenvalues of a symmetric matrix M, as a quadrature rule for the traces of its functions.

use faer::{Mat, Side};

use crate::comm::Team;
use crate::dense::{add_scaled, dot, norm};
use crate::error::{ErrorKind, Result};
use crate::runtime::Matrix;

/// So many products with M show the traces of its first six powers.
const PRODUCTS: usize = 3;
/// A smaller share of a product is rounding errors, and there is no more to see.
const EXHAUSTED: f64 = 1e-12;

pub(super) struct Spectrum {
    probes: usize,
    /// Each value, and for how many eigenvalues it stands.
    nodes: Vec<[f64; 2]>,
}

impl Spectrum {
    /// By Lanczos's method on all `probes` as one vector. `images` are M times them.
    pub fn new(
        team: &Team<'_>,
        [mut probes, mut images]: [Matrix; 2],
        multiply: impl Fn(&Matrix) -> Result<Matrix>,
    ) -> Result<Self> {
        let (count, length) = (probes.cols(), norm(&probes));
        probes.iter_mut().chain(images.iter_mut()).for_each(|entry| *entry /= length);
        let mut form = Mat::<f64>::zeros(PRODUCTS + 1, PRODUCTS + 1);
        let (mut earlier, mut current, mut next) = (None::<Matrix>, probes, images);
        for k in 0..PRODUCTS {
            let (whole, diagonal) = (norm(&next), dot(&next, &current));
            add_scaled(&mut next, -diagonal, &current);
            if let Some(earlier) = &earlier {
                add_scaled(&mut next, -form[(k, k - 1)], earlier);
            }
            let rest = norm(&next);
            // The last diagonal entry would take another product, and only higher powers feel it.
            (form[(k, k)], form[(k + 1, k)], form[(k + 1, k + 1)]) = (diagonal, rest, diagonal);
            if k + 1 == PRODUCTS || team.any(rest <= EXHAUSTED * whole)? {
                break;
            }
            next.iter_mut().for_each(|entry| *entry /= rest);
            let image = multiply(&next)?;
            (earlier, current, next) = (Some(current), next, image);
        }
        let mut nodes = Vec::new();
        if let Ok(eigen) = form.self_adjoint_eigen(Side::Lower) {
            let weight = |k: usize| (length * eigen.U()[(0, k)]).powi(2) / count as f64;
            nodes.extend((0..=PRODUCTS).flat_map(|k| [eigen.S()[k], weight(k)]));
        }
        // Ranks on different processors may round differently, and must not choose differently.
        let nodes = team.all_gather(nodes)?.swap_remove(0);
        if nodes.is_empty() || !nodes.iter().all(|value| value.is_finite()) {
            return Err(ErrorKind::NotFinite.because("a derivative overflows; rescale the data"));
        }
        Ok(Self { probes: count, nodes: nodes.as_chunks().0.to_vec() })
    }

    /// About the largest size of an eigenvalue.
    pub fn radius(&self) -> f64 {
        self.nodes.iter().map(|[value, _]| value.abs()).fold(0.0, f64::max)
    }

    /// The probes' estimate of the trace of a smooth function of M.
    pub fn trace(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.nodes.iter().map(|&[value, weight]| weight * function(value)).sum()
    }

    /// The standard deviation of that estimate.
    pub fn deviation(&self, function: impl Fn(f64) -> f64) -> f64 {
        (2.0 * self.trace(|value| function(value).powi(2)) / self.probes as f64).sqrt()
    }
}
