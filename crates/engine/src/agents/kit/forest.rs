//! Trees that score a block together, by whichever route is quicker.

use std::ops::Range;

use ndarray::Array2;

use super::Block;
use super::lanes::flat_mut;
use super::sweep::{Placed, Sweep};
use super::tree::Tree;
use crate::agents::RawScores;

const MEMBERS: usize = 5;
/// A sweep costs the same for any number of rows, so fewer than this are walked.
const LEAST_SWEPT_ROWS: usize = 24;

/// Trees whose values add up.
pub struct Forest {
    trees: Vec<Tree>,
    sweep: Option<Sweep>,
}

/// A block that is ready to go through the trees.
struct Pass<'a> {
    trees: &'a [Tree],
    block: &'a Block,
    swept: Option<(&'a Sweep, Vec<Placed>)>,
}

impl Forest {
    pub fn new(trees: Vec<Tree>) -> Self {
        Self {
            sweep: Sweep::new(&trees),
            trees,
        }
    }

    pub fn trees(&self) -> &[Tree] {
        &self.trees
    }

    /// The sum of the trees' values for each row.
    pub fn sum(&self, block: &Block, attributions: Option<&mut Array2<f32>>) -> Vec<f32> {
        self.pass(block).sum(0..self.trees.len(), attributions)
    }

    /// The mean of independently grown trees, with groups of them as the members.
    pub fn poll(&self, block: &Block, evidence: bool) -> RawScores {
        let pass = self.pass(block);
        let count = self.trees.len();
        let groups =
            (0..MEMBERS).map(|member| member * count / MEMBERS..(member + 1) * count / MEMBERS);
        block.poll(groups, evidence, |group, attributions| {
            let size = group.len() as f32;
            let sums = pass.sum(group, attributions);
            sums.iter().map(|sum| sum / size).collect()
        })
    }

    fn pass<'a>(&'a self, block: &'a Block) -> Pass<'a> {
        let sweep = self.sweep.as_ref();
        Pass {
            trees: &self.trees,
            block,
            swept: sweep
                .filter(|_| block.rows() >= LEAST_SWEPT_ROWS)
                .map(|sweep| (sweep, sweep.place(block))),
        }
    }
}

impl Pass<'_> {
    fn sum(&self, trees: Range<usize>, attributions: Option<&mut Array2<f32>>) -> Vec<f32> {
        let mut sums = vec![0.0; self.block.rows()];
        let mut credits = attributions.map(flat_mut);
        if let Some((sweep, parts)) = &self.swept {
            for placed in parts {
                sweep.add(trees.clone(), placed, &mut sums, credits.as_deref_mut());
            }
            return sums;
        }
        for tree in &self.trees[trees] {
            match &mut credits {
                Some(credits) => tree.walk::<true>(self.block, &mut sums, credits),
                None => tree.walk::<false>(self.block, &mut sums, &mut []),
            }
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::super::tree::Growth;
    use super::*;
    use crate::features::Matrix;

    /// Thresholds and cells are tenths, so that many cells lie on a threshold.
    fn tenth(seed: usize) -> f32 {
        ((seed as f32).sin() * 10.0).round() / 10.0
    }

    fn forest(deepest: usize) -> Forest {
        let grow = |id: usize, depth| Growth {
            value: (id as f32).cos(),
            split: (depth < deepest && id % 5 != 4)
                .then(|| (id % 3, tenth(id), [2 * id, 2 * id + 1])),
        };
        Forest::new([1, 2, 3, 4].map(|root| Tree::grow(root, grow)).into())
    }

    #[test]
    fn sweeping_and_walking_give_the_same_bits() {
        for (rows, deepest) in [(30, 1), (256, 6), (600, 8)] {
            let features =
                Array2::from_shape_fn((rows, 3), |(row, feature)| tenth(row * 7 + feature * 13));
            let block = Block::new(Matrix::of_features(features));
            let answer = |forest: &Forest| {
                let mut attributions = Array2::zeros((3, rows));
                (forest.sum(&block, Some(&mut attributions)), attributions)
            };
            let swept = forest(deepest);
            let walked = Forest {
                sweep: None,
                ..forest(deepest)
            };
            assert!(swept.sweep.is_some());
            assert_eq!(answer(&swept), answer(&walked));
        }
        assert!(forest(9).sweep.is_none());
    }
}
