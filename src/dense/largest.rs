//! The largest few of many entries.

/// Of equal entries, those with the lower index count as the larger. Zeros are left out.
#[derive(Clone)]
pub(crate) struct LargestEntries {
    most: usize,
    /// No entry that is not above this can still be among them.
    bar: f64,
    kept: Vec<(f64, usize)>,
}

fn by_strength(a: &(f64, usize), b: &(f64, usize)) -> std::cmp::Ordering {
    b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
}

impl LargestEntries {
    pub fn new(most: usize) -> Self {
        Self { most, bar: 0.0, kept: Vec::new() }
    }

    /// `is_allowed` is asked only of an entry that is large enough.
    #[inline(always)]
    pub fn offer(&mut self, strength: f64, index: usize, is_allowed: impl FnOnce() -> bool) {
        if strength > self.bar && is_allowed() {
            self.kept.push((strength, index));
            if self.kept.len() > 2 * self.most {
                self.bar = self.kept.select_nth_unstable_by(self.most, by_strength).1.0;
                self.kept.truncate(self.most);
            }
        }
    }

    /// Their sizes and indices, the largest first.
    pub fn sorted(mut self) -> Vec<(f64, usize)> {
        self.kept.sort_unstable_by(by_strength);
        self.kept.truncate(self.most);
        self.kept
    }
}

/// The rows of the `most` largest entries among the `allowed`, the largest first.
pub(crate) fn strongest(
    column: &[f64],
    most: usize,
    allowed: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let mut found = LargestEntries::new(most);
    column.iter().enumerate().for_each(|(i, entry)| found.offer(entry.abs(), i, || allowed(i)));
    found.sorted().into_iter().map(|(_, row)| row).collect()
}
