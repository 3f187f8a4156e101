//! Flat binary trees that are walked without branching, many rows at a time.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::Block;
use super::lanes::{flat, flat_mut};
use crate::agents::Opinion;

/// Enough independent walks to hide the wait for each node.
const ABREAST: usize = 16;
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

/// The sum of the trees' values for each row.
pub fn sum(trees: &[Tree], block: &Block, mut attributions: Option<&mut Array2<f32>>) -> Vec<f32> {
    let mut sums = vec![0.0; block.rows()];
    for tree in trees {
        match &mut attributions {
            Some(attributions) => tree.walk::<true>(block, &mut sums, flat_mut(attributions)),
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
