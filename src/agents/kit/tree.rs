//! Flat binary trees that are walked without branching, many rows at a time.

use ndarray::Array2;

use super::Block;
use super::lanes::{flat, flat_mut};
use crate::agents::RawScores;

#[cfg(target_arch = "x86_64")]
const SWEPT_NODES: usize = 320;
const MEMBERS: usize = 5;

/// Rows above the threshold go to `left + 1`. A leaf leads back to itself.
#[derive(Clone, Copy)]
pub struct Node {
    pub feature: u32,
    pub threshold: f32,
    pub left: u32,
    pub value: f32,
}

/// A tree's nodes, breadth first.
pub struct Tree {
    pub nodes: Vec<Node>,
    /// The forks from the root down, and then the leaves.
    pub order: Vec<u32>,
}

/// What to do with a node while a tree grows.
pub struct Growth<S> {
    /// The score of a row that goes no further.
    pub value: f32,
    /// The feature, the threshold, and the two sides.
    pub split: Option<(usize, f32, [S; 2])>,
}

impl Tree {
    /// Calls `grow` with each node's state and depth, from the root down.
    pub fn grow<S>(root: S, mut grow: impl FnMut(S, usize) -> Growth<S>) -> Self {
        let mut tree = Self {
            nodes: Vec::new(),
            order: Vec::new(),
        };
        let mut waiting = std::collections::VecDeque::from([(root, 0)]);
        while let Some((state, depth)) = waiting.pop_front() {
            let Growth { value, split } = grow(state, depth);
            let mut node = Node {
                feature: 0,
                threshold: f32::INFINITY,
                left: tree.nodes.len() as u32,
                value,
            };
            if let Some((feature, threshold, sides)) = split {
                node = Node {
                    feature: feature as u32,
                    threshold,
                    left: node.left + 1 + waiting.len() as u32,
                    value,
                };
                waiting.extend(sides.map(|side| (side, depth + 1)));
            }
            tree.nodes.push(node);
        }
        tree.order = (0..tree.nodes.len() as u32).collect();
        tree.order
            .sort_by_key(|&index| tree.nodes[index as usize].left == index);
        tree
    }

    /// Adds each row's leaf value to `sums`, and each step's change of value to the feature that caused it (Saabas).
    fn walk<const CREDIT: bool>(&self, block: &Block, sums: &mut [f32], credits: &mut [f32]) {
        let rows = block.rows();
        let columns = flat(&block.columns);
        let nodes = self.nodes.as_slice();
        // Each pass takes every row one level down, and keeps those that moved.
        let mut walking: Vec<u32> = (0..rows as u32).collect();
        let mut places = vec![0u32; rows];
        while !walking.is_empty() {
            let mut kept = 0;
            for index in 0..walking.len() {
                let row = walking[index] as usize;
                let place = places[row];
                let node = &nodes[places[row] as usize];
                let cell = node.feature as usize * rows + row;
                places[row] = node.left + u32::from(columns[cell] > node.threshold);
                if CREDIT {
                    credits[cell] += nodes[places[row] as usize].value - node.value;
                }
                walking[kept] = row as u32;
                kept += usize::from(node.left > place);
            }
            walking.truncate(kept);
        }
        for (sum, place) in sums.iter_mut().zip(places) {
            *sum += nodes[place as usize].value;
        }
    }
}

/// Tests every node on 64 rows at once, keeping the rows that reach each node as a bit mask.
/// For small trees that is several times faster than walking, and it gives the same bits.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
fn sweep(trees: &[Tree], columns: &[f32], sums: &mut [f32], mut credits: Option<&mut [f32]>) {
    use std::arch::x86_64::{
        __m512, _CMP_GT_OQ, _mm512_cmp_ps_mask, _mm512_mask_add_ps, _mm512_set1_ps,
    };
    type Lanes = [__m512; 4];
    let load = |values: &[f32]| {
        let mut lanes = [0.0f32; 64];
        lanes[..values.len().min(64)].copy_from_slice(&values[..values.len().min(64)]);
        // SAFETY: both types are 64 floats, of which any bits are valid.
        unsafe { std::mem::transmute::<[f32; 64], Lanes>(lanes) }
    };
    let store = |lanes: Lanes, values: &mut [f32]| {
        // SAFETY: as above.
        let lanes = unsafe { std::mem::transmute::<Lanes, [f32; 64]>(lanes) };
        for (value, lane) in values.iter_mut().zip(lanes) {
            *value = lane;
        }
    };
    let add = |lanes: &mut Lanes, rows: u64, amount: f32| {
        for (part, lanes) in lanes.iter_mut().enumerate() {
            *lanes = _mm512_mask_add_ps(
                *lanes,
                (rows >> (16 * part)) as u16,
                *lanes,
                _mm512_set1_ps(amount),
            );
        }
    };
    let rows = sums.len();
    let mut reach = [u64::MAX; SWEPT_NODES];
    for start in (0..rows).step_by(64) {
        let gather = |array: &[f32]| {
            array
                .chunks_exact(rows)
                .map(|column| load(&column[start..]))
                .collect::<Vec<Lanes>>()
        };
        let panel = gather(columns);
        let mut earned = credits.as_deref().map(gather);
        let mut total = load(&sums[start..]);
        for tree in trees {
            for &index in &tree.order[..tree.nodes.len() / 2] {
                let node = &tree.nodes[index as usize];
                let here = reach[index as usize];
                let left = node.left as usize;
                let mut above = 0;
                for (part, &values) in panel[node.feature as usize].iter().enumerate() {
                    above |= u64::from(_mm512_cmp_ps_mask::<_CMP_GT_OQ>(
                        values,
                        _mm512_set1_ps(node.threshold),
                    )) << (16 * part);
                }
                reach[left] = here & !above;
                reach[left + 1] = here & above;
                if let Some(earned) = &mut earned {
                    add(
                        &mut earned[node.feature as usize],
                        here & !above,
                        tree.nodes[left].value - node.value,
                    );
                    add(
                        &mut earned[node.feature as usize],
                        here & above,
                        tree.nodes[left + 1].value - node.value,
                    );
                }
            }
            for &leaf in &tree.order[tree.nodes.len() / 2..] {
                add(
                    &mut total,
                    reach[leaf as usize],
                    tree.nodes[leaf as usize].value,
                );
            }
        }
        store(total, &mut sums[start..]);
        let columns = credits
            .iter_mut()
            .flat_map(|credits| credits.chunks_exact_mut(rows));
        for (column, lanes) in columns.zip(earned.into_iter().flatten()) {
            store(lanes, &mut column[start..]);
        }
    }
}

/// The sum of the trees' values for each row.
pub fn sum(trees: &[Tree], block: &Block, attributions: Option<&mut Array2<f32>>) -> Vec<f32> {
    let mut sums = vec![0.0; block.rows()];
    let mut credits = attributions.map(flat_mut);
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512f")
        && trees.iter().all(|tree| tree.nodes.len() <= SWEPT_NODES)
    {
        // SAFETY: the processor was just found to have the instructions.
        unsafe { sweep(trees, flat(&block.columns), &mut sums, credits) };
        return sums;
    }
    for tree in trees {
        match &mut credits {
            Some(credits) => tree.walk::<true>(block, &mut sums, credits),
            None => tree.walk::<false>(block, &mut sums, &mut []),
        }
    }
    sums
}

/// The mean of independently grown trees, with groups of them as the members.
pub fn poll(trees: &[Tree], block: &Block, evidence: bool) -> RawScores {
    let groups = (0..MEMBERS)
        .map(|member| &trees[member * trees.len() / MEMBERS..(member + 1) * trees.len() / MEMBERS]);
    block.poll(groups, evidence, |group, attributions| {
        sum(group, block, attributions)
            .iter()
            .map(|sum| sum / group.len() as f32)
            .collect()
    })
}

/// Reorders `rows` around a threshold and returns the two sides.
pub fn split_rows<'a>(rows: &'a mut [u32], values: &[f32], threshold: f32) -> [&'a mut [u32]; 2] {
    let mut low = 0;
    for index in 0..rows.len() {
        let is_low = values[rows[index] as usize] <= threshold;
        rows.swap(low, index);
        low += usize::from(is_low);
    }
    rows.split_at_mut(low).into()
}

/// Floats in the order of these integers compare without regard to NaN, which lets a loop vectorise.
fn flip(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}

/// A uniform threshold with some of the values on each side, unless they are all equal.
pub fn random_threshold(
    values: impl Iterator<Item = f32>,
    rng: &mut impl rand::Rng,
) -> Option<f32> {
    let keys = values.map(|value| flip(value.to_bits() as i32));
    let (low, high) = keys.fold((i32::MAX, i32::MIN), |(low, high), key| {
        (low.min(key), high.max(key))
    });
    let [low, high] = [low, high].map(|key| f32::from_bits(flip(key) as u32));
    (low < high).then(|| (low + rng.r#gen::<f32>() * (high - low)).min(high.next_down()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::Matrix;

    #[test]
    fn every_route_through_the_trees_gives_the_same_bits() {
        let features = Array2::from_shape_fn((150, 3), |(row, feature)| {
            ((row * 7 + feature * 13) as f32).sin()
        });
        let block = Block::new(Matrix::of_features(features));
        let grow = |id: usize, depth| Growth {
            value: (id as f32).cos(),
            split: (depth < 6 && id % 5 != 4)
                .then(|| (id % 3, (id as f32).sin() / 2.0, [2 * id, 2 * id + 1])),
        };
        let trees = [1, 2, 3].map(|root| Tree::grow(root, grow));
        let mut walked = vec![0.0; 150];
        let mut credits = Array2::zeros((3, 150));
        let mut attributions = Array2::zeros((3, 150));
        for tree in trees.iter() {
            tree.walk::<true>(&block, &mut walked, flat_mut(&mut credits));
        }
        assert_eq!(
            (sum(&trees, &block, Some(&mut attributions)), attributions),
            (walked, credits)
        );
    }
}
