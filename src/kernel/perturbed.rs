//! The matrices A + t D.

use super::builtin::Builtin;
use super::entries::Kernel;
use crate::dense::add_scaled;

#[derive(Clone, Copy)]
pub(crate) struct Perturbed<'a> {
    pub matrix: &'a dyn Kernel,
    pub derivative: &'a dyn Kernel,
    /// The same two, if both are the library's own.
    pub built_in: Option<(&'a Builtin, &'a Builtin)>,
}

impl<'a> Perturbed<'a> {
    pub fn at(self, step: f64) -> Box<dyn Kernel + 'a> {
        let Self { matrix, derivative, built_in } = self;
        if let Some(both) = built_in.and_then(|(matrix, derivative)| matrix.plus(step, derivative))
        {
            return Box::new(both);
        }
        Box::new(move |rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize| {
            let mut change = vec![0.0; rows.len() * cols.len()];
            matrix.fill(rows, cols, block, ld)?;
            derivative.fill(rows, cols, &mut change, rows.len())?;
            for (column, change) in block.chunks_mut(ld).zip(change.chunks_exact(rows.len())) {
                add_scaled(column, step, change);
            }
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::kernel::{Family, Matern, Parameter, Profile};
    use crate::tree::Points;

    fn kernel(profile: &Profile, length: f64) -> Builtin {
        let x = Vec::from_iter((0..60).map(|k| f64::from(k * k % 61) / 61.0));
        Builtin::new(profile.clone(), Points::new(&x, 2).unwrap(), 2.5, &[length], &[0.3]).unwrap()
    }

    fn entries(kernel: &dyn Kernel) -> Vec<f64> {
        let (all, mut block) = (Vec::from_iter(0..30), vec![0.0; 900]);
        kernel.fill(&all, &all, &mut block, 30).unwrap();
        block
    }

    #[test]
    fn built_in_kernels_give_the_sum_of_their_entries() {
        use Family::{Exponential, Gaussian, Laplace, Matern32, Matern52, Yukawa};
        use Parameter::{Diagonal, Length, Smoothness, Variance};
        let families = [Laplace, Yukawa, Exponential, Matern32, Matern52, Gaussian];
        let mut profiles = Vec::from(families.map(Profile::Value));
        profiles.extend([0.8, 3.0].map(|nu| Profile::Matern(Arc::new(Matern::new(nu)))));
        let mut kernels = Vec::from_iter(profiles.iter().map(|profile| kernel(profile, 0.2)));
        kernels.push(kernel(&profiles[3], 0.5));
        let parameters = [Variance, Length(None), Length(Some(1)), Diagonal, Smoothness];
        let derivatives = kernels.iter().flat_map(|of| parameters.map(|by| of.derivative(by)));
        for derivative in derivatives.flatten() {
            for matrix in &kernels {
                let line = Perturbed { matrix, derivative: &derivative, built_in: None };
                let joined = Perturbed { built_in: Some((matrix, &derivative)), ..line };
                for (a, b) in entries(&*line.at(-0.3)).iter().zip(entries(&*joined.at(-0.3))) {
                    assert!((a - b).abs() <= 1e-14 * a.abs().max(1.0), "{a} {b}");
                }
            }
        }
        assert!(kernels[3].plus(0.1, &kernels[3].derivative(Length(None)).unwrap()).is_some());
    }
}
