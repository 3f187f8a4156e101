//! Flat binary trees that are walked without branching, many rows at a time.

use multiversion::multiversion;
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::Block;
use super::lanes::{flat, flat_mut};
use crate::agents::Opinion;

/// Enough independent walks to hide the wait for each node.
const ABREAST: usize = 16;
const SWEPT_ROWS: usize = 32;
const SWEPT_NODES: usize = 320;
const MEMBERS: usize = 5;

/// Rows above the threshold go to `left + 1`. A leaf leads back to itself.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Node {
    feature: u32,
    threshold: f32,
    left: u32,
    value: f32,
}

#[derive(Serialize, Deserialize)]
pub struct Tree {
    nodes: Vec<Node>,
    depth: usize,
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
        let mut tree = Self { nodes: Vec::new(), depth: 0 };
        let mut waiting = std::collections::VecDeque::from([(root, 0)]);
        while let Some((state, depth)) = waiting.pop_front() {
            let Growth { value, split } = grow(state, depth);
            let mut node = Node { feature: 0, threshold: f32::INFINITY, left: tree.nodes.len() as u32, value };
            if let Some((feature, threshold, sides)) = split {
                node = Node { feature: feature as u32, threshold, left: node.left + 1 + waiting.len() as u32, value };
                waiting.extend(sides.map(|side| (side, depth + 1)));
            }
            tree.nodes.push(node);
            tree.depth = depth;
        }
        tree
    }

    /// Adds each row's leaf value to `sums`, and each step's change of value to the feature that caused it (Saabas).
    fn walk<const CREDIT: bool>(&self, block: &Block, sums: &mut [f32], credits: &mut [f32]) {
        let (rows, columns, nodes) = (block.rows(), flat(&block.columns), self.nodes.as_slice());
        for (group, sums) in sums.chunks_mut(ABREAST).enumerate() {
            let mut places = [0u32; ABREAST];
            for depth in 0..self.depth {
                let before = places;
                for (lane, place) in places[..sums.len()].iter_mut().enumerate() {
                    let node = &nodes[*place as usize];
                    let cell = node.feature as usize * rows + group * ABREAST + lane;
                    *place = node.left + u32::from(columns[cell] > node.threshold);
                    if CREDIT {
                        credits[cell] += nodes[*place as usize].value - node.value;
                    }
                }
                if depth >= 8 && places == before {
                    break;
                }
            }
            sums.iter_mut().zip(places).for_each(|(sum, place)| *sum += nodes[place as usize].value);
        }
    }
}

/// Tests every node of small trees for many rows at once, which beats walking them while they have few nodes.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn sweep(trees: &[Tree], block: &Block, sums: &mut [f32], mut credits: Option<&mut [f32]>) {
    type Lanes = [f32; SWEPT_ROWS];
    let (rows, width) = (block.rows(), block.columns.nrows());
    let mut panel: Vec<Lanes> = vec![[0.0; SWEPT_ROWS]; width];
    let mut earned = vec![[0.0; SWEPT_ROWS]; if credits.is_some() { width } else { 0 }];
    let mut slots: [Lanes; SWEPT_NODES] = [[0.0; SWEPT_ROWS]; SWEPT_NODES];
    for (start, sums) in (0..rows).step_by(SWEPT_ROWS).zip(sums.chunks_mut(SWEPT_ROWS)) {
        for (lanes, column) in panel.iter_mut().zip(flat(&block.columns).chunks_exact(rows)) {
            lanes[..sums.len()].copy_from_slice(&column[start..start + sums.len()]);
        }
        for tree in trees {
            // From the leaves up, each slot holds the value that a row reaching that node ends with.
            for (index, node) in tree.nodes.iter().enumerate().rev() {
                let (left, values) = (node.left as usize, &panel[node.feature as usize]);
                let mut ends = [node.value; SWEPT_ROWS];
                if left != index {
                    for lane in 0..SWEPT_ROWS {
                        let (low, high) = (slots[left][lane], slots[left + 1][lane]);
                        ends[lane] = if values[lane] > node.threshold { high } else { low };
                    }
                }
                slots[index] = ends;
            }
            sums.iter_mut().zip(&slots[0]).for_each(|(sum, value)| *sum += value);
            if credits.is_none() {
                continue;
            }
            // From the root down, each slot is 1 for the rows that reach that node.
            slots[0] = [1.0; SWEPT_ROWS];
            for (index, node) in tree.nodes.iter().enumerate().filter(|(index, node)| node.left as usize != *index) {
                let (left, feature, here) = (node.left as usize, node.feature as usize, slots[index]);
                let (low_step, high_step) =
                    (tree.nodes[left].value - node.value, tree.nodes[left + 1].value - node.value);
                let (values, mut gains, mut low, mut high) = (panel[feature], earned[feature], here, here);
                for lane in 0..SWEPT_ROWS {
                    high[lane] = if values[lane] > node.threshold { here[lane] } else { 0.0 };
                    low[lane] = here[lane] - high[lane];
                    gains[lane] += low[lane] * low_step + high[lane] * high_step;
                }
                (slots[left], slots[left + 1], earned[feature]) = (low, high, gains);
            }
        }
        for (gains, credits) in
            earned.iter_mut().zip(credits.iter_mut().flat_map(|credits| credits.chunks_exact_mut(rows)))
        {
            credits[start..]
                .iter_mut()
                .zip(std::mem::replace(gains, [0.0; SWEPT_ROWS]))
                .for_each(|(credit, gain)| *credit += gain);
        }
    }
}

/// The sum of the trees' values for each row.
pub fn sum(trees: &[Tree], block: &Block, attributions: Option<&mut Array2<f32>>) -> Vec<f32> {
    let (mut sums, mut credits) = (vec![0.0; block.rows()], attributions.map(flat_mut));
    let is_small = |tree: &Tree| tree.nodes.len() <= SWEPT_NODES;
    if trees.iter().all(is_small) {
        sweep(trees, block, &mut sums, credits);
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
pub fn poll(trees: &[Tree], block: &Block, evidence: bool) -> Opinion {
    let groups =
        (0..MEMBERS).map(|member| &trees[member * trees.len() / MEMBERS..(member + 1) * trees.len() / MEMBERS]);
    block.poll(groups, evidence, |group, attributions| {
        sum(group, block, attributions).iter().map(|sum| sum / group.len() as f32).collect()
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

/// A uniform threshold with some of `rows` on each side, unless they are all equal.
pub fn random_threshold(rows: &[u32], values: &[f32], rng: &mut impl rand::Rng) -> Option<f32> {
    let (low, high) = rows
        .iter()
        .map(|&row| values[row as usize])
        .fold((f32::MAX, f32::MIN), |(low, high), value| (low.min(value), high.max(value)));
    (low < high).then(|| (low + rng.r#gen::<f32>() * (high - low)).min(high.next_down()))
}
