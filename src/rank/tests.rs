use faer::Mat;

use super::*;
use crate::backend::{Backend, Cpu, now};
use crate::dense::squared_norm;
use crate::runtime::{Host, Matrix};

fn random(rows: usize, cols: usize, seed: u64) -> Mat<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    Mat::from_fn(rows, cols, |_, _| random.f64_inclusive() - 0.5)
}

/// A matrix whose singular values fall evenly over 16 decades, and those values.
fn graded(host: &Host, rows: usize) -> (Matrix, Vec<f64>) {
    let values: Vec<f64> = (0..rows).map(|i| 1e-16_f64.powf(i as f64 / rows as f64)).collect();
    let left = random(rows, rows, 1).qr().compute_thin_Q();
    let right = random(3 * rows, rows, 2).qr().compute_thin_Q();
    let scaled = Mat::from_fn(rows, rows, |i, j| left[(i, j)] * values[j]);
    (host.copy((scaled * right.transpose()).as_ref()).unwrap(), values)
}

#[test]
fn a_basis_meets_any_threshold_at_nearly_the_least_rank() {
    let host = Host::new(None);
    for size in [40, 300] {
        let (matrix, values) = graded(&host, size);
        let cpu = Cpu::of(&host);
        let block = cpu.upload(host.copy(matrix.mat()).unwrap()).unwrap();
        for error in [1e-2, 1e-6, 1e-8, 1e-11, 1e-14] {
            let truncation = Truncation { error, max_rank: usize::MAX };
            let deeper = Truncation { error: 0.5 * error, ..truncation };
            let factor = now(row_factor(&cpu, &block, deeper)).unwrap();
            let basis = now(Orthogonal::new(&cpu, factor)).unwrap();
            let (rank, _) = basis.truncate(truncation);
            let vectors = cpu.fetch(cpu.vectors(&basis.reflectors, rank, size).unwrap()).unwrap();
            let drift =
                vectors.mat().transpose() * vectors.mat() - Mat::<f64>::identity(size, size);
            assert!(drift.norm_max() < 1e-14);
            let outside = vectors.mat().subcols(rank, size - rank).transpose() * matrix.mat();
            assert!(outside.norm_l2() <= 1.2 * error, "{} for {error}", outside.norm_l2());
            let least =
                (0..size).find(|&rank| squared_norm(&values[rank..]) <= error * error).unwrap();
            assert!(rank <= least + 1 + size / 20, "{rank} against {least}");
        }
    }
}

#[test]
fn a_zero_matrix_has_rank_zero() {
    let host = Host::new(None);
    let exactly = Truncation { error: 0.0, max_rank: usize::MAX };
    let factor = on_host::row_factor(&host, &host.zeros(5, 9).unwrap(), exactly).unwrap();
    assert_eq!((factor.rank(), factor.remainder), (0, 0.0));
}
