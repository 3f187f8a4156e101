//! Flat binary trees that are walked without branching, many rows at a time.

use super::Block;
use super::lanes::flat;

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
        let mut tree = Self { nodes: Vec::new() };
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
        tree
    }

    pub fn forks(&self) -> impl Iterator<Item = &Node> {
        let numbered = self.nodes.iter().zip(0..);
        numbered.filter_map(|(node, index)| (node.left != index).then_some(node))
    }

    /// Adds each row's leaf value to `sums`, and each step's change of value to the feature that caused it (Saabas).
    pub fn walk<const CREDIT: bool>(&self, block: &Block, sums: &mut [f32], credits: &mut [f32]) {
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
