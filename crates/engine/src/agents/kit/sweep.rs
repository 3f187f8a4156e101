//! Sends 256 rows down a shallow tree at once, as sets of bits. Only the order of the work differs
//! from a walk, so the sums have the same bits on every processor.
//!
//! Each row is first placed among all the forest's thresholds on a feature, which gives the set of
//! rows above every one of them. A fork is then three operations on sets, however many rows reach it.

use std::hint::select_unpredictable;
use std::ops::Range;

use multiversion::multiversion;

use super::Block;
use super::tree::Tree;

const ROWS: usize = 256;
/// A row's turns on its way down fit one byte, the first turn in the lowest bit.
const DEPTH: usize = 8;
const MOST_NODES: usize = 2 << DEPTH;
const SET_BYTES: usize = ROWS / 8;
const SET_WORDS: usize = ROWS / 64;
const LOWEST_BITS: u64 = u64::from_ne_bytes([1; 8]);
/// With more features for each tree than this, placing the rows costs more than walking.
const MOST_FEATURES_PER_TREE: usize = 3;

/// Row r is bit r / 32 of byte r % 32, so that one shift takes out 32 rows in order.
type RowSet = [u64; SET_WORDS];

/// A forest laid out for sweeping.
pub struct Sweep {
    features: Vec<Cuts>,
    trees: Vec<ShallowTree>,
}

/// The thresholds on one feature, in order.
struct Cuts {
    feature: usize,
    thresholds: Vec<f32>,
    /// Where their sets start among all the forest's. One for the rows above none comes first.
    first_set: usize,
}

struct Fork {
    node: u16,
    left: u16,
    /// The set of the rows above its threshold.
    set: u32,
}

/// A fork's feature, and the change of value from it to the side taken.
#[derive(Clone, Copy, Default)]
struct Step {
    feature: u32,
    change: f32,
}

struct ShallowTree {
    forks: [Vec<Fork>; DEPTH],
    /// By a row's turns, its leaf's value.
    values: [f32; 1 << DEPTH],
    /// For each level, by a row's turns so far. Below a leaf they change nothing.
    steps: Vec<Vec<Step>>,
}

/// For some rows of a block, which of them lie above each threshold.
pub struct Placed {
    rows: Range<usize>,
    sets: Vec<RowSet>,
}

impl Sweep {
    /// `None` if a tree is too deep, or walking would be quicker.
    pub fn new(trees: &[Tree]) -> Option<Self> {
        let mut cuts: Vec<(u32, f32)> = trees
            .iter()
            .flat_map(Tree::forks)
            .map(|node| (node.feature, node.threshold))
            .collect();
        cuts.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        cuts.dedup();
        let mut features = Vec::new();
        let mut first_set = 0;
        for own in cuts.chunk_by(|a, b| a.0 == b.0) {
            features.push(Cuts {
                feature: own[0].0 as usize,
                thresholds: own.iter().map(|&(_, threshold)| threshold).collect(),
                first_set,
            });
            first_set += 1 + own.len();
        }
        if features.len() > MOST_FEATURES_PER_TREE * trees.len() {
            return None;
        }
        let trees = trees.iter().map(|tree| ShallowTree::new(tree, &features));
        Some(Self {
            trees: trees.collect::<Option<_>>()?,
            features,
        })
    }

    pub fn place(&self, block: &Block) -> Vec<Placed> {
        let starts = (0..block.rows()).step_by(ROWS);
        let parts = starts.map(|start| {
            let rows = start..block.rows().min(start + ROWS);
            let mut sets = vec![RowSet::default(); self.features.last().map_or(0, Cuts::end)];
            for cuts in &self.features {
                fill_sets(
                    &cuts.thresholds,
                    &block.column(cuts.feature)[rows.clone()],
                    &mut sets[cuts.first_set..cuts.end()],
                );
            }
            Placed { rows, sets }
        });
        parts.collect()
    }

    /// Does for some of the trees what [`Tree::walk`] does for one.
    pub fn add(
        &self,
        trees: Range<usize>,
        placed: &Placed,
        sums: &mut [f32],
        mut credits: Option<&mut [f32]>,
    ) {
        let stride = sums.len();
        let mut reach = [[u64::MAX; SET_WORDS]; MOST_NODES];
        for tree in &self.trees[trees] {
            let turns = turns(tree, &placed.sets, &mut reach);
            let turns = &bytemuck::bytes_of(&turns)[..placed.rows.len()];
            for (sum, &turns) in sums[placed.rows.clone()].iter_mut().zip(turns) {
                *sum += tree.values[usize::from(turns)];
            }
            let Some(credits) = &mut credits else {
                continue;
            };
            // Level by level, since a row's steps often add to one feature, and each would wait for the last.
            for steps in &tree.steps {
                for (row, &turns) in placed.rows.clone().zip(turns) {
                    let step = steps[usize::from(turns) & (steps.len() - 1)];
                    credits[step.feature as usize * stride + row] += step.change;
                }
            }
        }
    }
}

impl Cuts {
    fn end(&self) -> usize {
        self.first_set + 1 + self.thresholds.len()
    }

    fn set_above(&self, threshold: f32) -> usize {
        self.first_set + 1 + self.thresholds.partition_point(|&cut| cut < threshold)
    }
}

impl ShallowTree {
    fn new(tree: &Tree, features: &[Cuts]) -> Option<Self> {
        let mut shallow = Self {
            forks: Default::default(),
            values: [0.0; 1 << DEPTH],
            steps: Vec::new(),
        };
        let mut waiting = vec![(0, 0, 0)];
        while let Some((index, depth, turns)) = waiting.pop() {
            let node = tree.nodes.get(index)?;
            if node.left as usize == index {
                shallow.values[turns] = node.value;

                continue;
            }
            let cuts = features.partition_point(|cuts| cuts.feature < node.feature as usize);
            shallow.forks.get_mut(depth)?.push(Fork {
                node: index as u16,
                left: node.left as u16,
                set: features[cuts].set_above(node.threshold) as u32,
            });
            if shallow.steps.len() == depth {
                shallow.steps.push(vec![Step::default(); 2 << depth]);
            }
            for side in [0, 1] {
                let child = node.left as usize + side;
                let turns = turns | side << depth;
                shallow.steps[depth][turns] = Step {
                    feature: node.feature,
                    change: tree.nodes.get(child)?.value - node.value,
                };
                waiting.push((child, depth + 1, turns));
            }
        }
        Some(shallow)
    }
}

/// Makes set n the rows that lie above at least n of the thresholds.
#[multiversion(targets("x86_64+avx2"))]
fn fill_sets(thresholds: &[f32], values: &[f32], sets: &mut [RowSet]) {
    // All rows take each step of the search together, so that none waits for its own last step.
    let mut places = [0u32; ROWS];
    let mut span = thresholds.len();
    while span > 1 {
        let half = span / 2;
        let middles = &thresholds[half..];
        for (place, &value) in places.iter_mut().zip(values) {
            *place += select_unpredictable(middles[*place as usize] < value, half as u32, 0);
        }
        span -= half;
    }
    for (row, (&place, &value)) in places.iter().zip(values).enumerate() {
        let below = place as usize + usize::from(thresholds[place as usize] < value);
        bytemuck::bytes_of_mut(&mut sets[below])[row % SET_BYTES] |= 1 << (row / SET_BYTES);
    }
    let mut above = RowSet::default();
    for set in sets.iter_mut().rev() {
        above = combined(above, *set, |a, b| a | b);
        *set = above;
    }
}

#[inline(always)]
fn combined(a: RowSet, b: RowSet, by: impl Fn(u64, u64) -> u64) -> RowSet {
    [
        by(a[0], b[0]),
        by(a[1], b[1]),
        by(a[2], b[2]),
        by(a[3], b[3]),
    ]
}

/// A byte for each row, with its turns in one tree. `reach` is room for the rows that reach each node, all of them at the root.
#[multiversion(targets("x86_64+avx2"))]
fn turns(tree: &ShallowTree, sets: &[RowSet], reach: &mut [RowSet; MOST_NODES]) -> [RowSet; 8] {
    let mut turned_right = [RowSet::default(); DEPTH];
    for (forks, turned_right) in tree.forks.iter().zip(&mut turned_right) {
        let mut turned = RowSet::default();
        for fork in forks {
            let here = reach[usize::from(fork.node)];
            let above = sets[fork.set as usize];
            let right = combined(here, above, |a, b| a & b);
            reach[usize::from(fork.left)] = combined(here, above, |a, b| a & !b);
            reach[usize::from(fork.left) + 1] = right;
            turned = combined(turned, right, |a, b| a | b);
        }
        *turned_right = turned;
    }
    let mut turns = [RowSet::default(); 8];
    for (bit, turns) in turns.iter_mut().enumerate() {
        for (depth, set) in turned_right.iter().enumerate() {
            *turns = combined(*turns, *set, |turns, set| {
                turns | (set >> bit & LOWEST_BITS) << depth
            });
        }
    }
    turns
}
