//! Sums of products of real kernels.

use std::ffi::c_int;
use std::slice::from_raw_parts;

use crate::request::{BlockRequest, Source, export};

#[repr(C)]
struct SumTerm {
    coefficient: f64,
    count: usize,
    factors: *const Source,
}

#[repr(C)]
struct Sum {
    count: usize,
    terms: *const SumTerm,
}

impl Sum {
    unsafe fn fill(&self, request: &BlockRequest<'_>) -> Result<(), c_int> {
        let height = request.rows.len().max(1);
        let [mut product, mut values] = [(); 2].map(|()| vec![0.0; height * request.cols.len()]);
        unsafe { request.columns(1) }.for_each(|(_, column)| column.fill(0.0));
        for term in unsafe { from_raw_parts(self.terms, self.count) } {
            product.fill(term.coefficient);
            for factor in unsafe { from_raw_parts(term.factors, term.count) } {
                unsafe {
                    factor.fill(&BlockRequest {
                        block: values.as_mut_ptr(),
                        ld: height,
                        ..*request
                    })
                }?;
                product.iter_mut().zip(&values).for_each(|(product, value)| *product *= value);
            }
            for ((_, column), product) in
                unsafe { request.columns(1) }.zip(product.chunks_exact(height))
            {
                column.iter_mut().zip(product).for_each(|(sum, product)| *sum += product);
            }
        }
        Ok(())
    }
}

export!(h2py_sum_entries, Sum);
