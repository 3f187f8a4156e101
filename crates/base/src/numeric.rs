//! Small statistics and seeding, shared by every layer.

use rand::SeedableRng;

/// In seconds.
pub const DAY: f64 = 86_400.0;

/// The generator behind everything that is random.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// Scrambles two numbers into one (SplitMix64's finaliser).
#[inline]
pub fn mix(a: u64, b: u64) -> u64 {
    let mut z = (a ^ b.rotate_left(32).wrapping_mul(0xd6e8_feb8_6659_fd93))
        .wrapping_add(0x9e37_79b9_7f4a_7c15);
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

pub fn hash(bytes: impl AsRef<[u8]>) -> u64 {
    xxhash_rust::xxh3::xxh3_64(bytes.as_ref())
}

/// A generator of its own for each `stream`, so that parallel work does not depend on its order.
pub fn rng(seed: u64, stream: usize) -> Rng {
    Rng::seed_from_u64(mix(seed, stream as u64))
}

/// Which copy each key is among its equals, counted from 0.
pub fn copy_numbers<K: std::hash::Hash + Eq + Copy>(keys: &[K]) -> Vec<u32> {
    let mut seen =
        foldhash::HashMap::<K, u32>::with_capacity_and_hasher(keys.len(), Default::default());
    keys.iter()
        .map(|&key| {
            *seen
                .entry(key)
                .and_modify(|copies| *copies += 1)
                .or_insert(0)
        })
        .collect()
}

/// [`copy_numbers`], but quicker where few are equal: a hash that shares its slot with no other is a first copy.
fn copy_numbers_of_hashes(hashes: &[u64]) -> Vec<u32> {
    let mut counts = vec![0u8; (4 * hashes.len()).next_power_of_two()];
    let mask = counts.len() - 1;
    for &hash in hashes {
        let count = &mut counts[hash as usize & mask];
        *count = count.saturating_add(1);
    }
    let is_crowded = |hash: u64| counts[hash as usize & mask] > 1;
    let crowded: Vec<u64> = hashes
        .iter()
        .copied()
        .filter(|&hash| is_crowded(hash))
        .collect();
    let mut numbers = copy_numbers(&crowded).into_iter();
    let each = hashes
        .iter()
        .map(|&hash| is_crowded(hash).then(|| numbers.next()));
    each.map(|number| number.flatten().unwrap_or(0)).collect()
}

/// At most `most` of `rows`, shuffled by their keys alone, so that the order of the table has no say.
pub fn shuffled_by_key(
    rows: &[usize],
    key: impl Fn(usize) -> u64,
    seed: u64,
    most: usize,
) -> Vec<usize> {
    let keys: Vec<u64> = rows.iter().map(|&row| key(row)).collect();
    let draws = keys
        .iter()
        .zip(copy_numbers_of_hashes(&keys))
        .map(|(&key, copy)| mix(mix(key, copy.into()), seed));
    let mut drawn: Vec<(u64, usize)> = draws.zip(rows.iter().copied()).collect();
    if drawn.len() > most {
        drawn.select_nth_unstable(most);
        drawn.truncate(most);
    }
    drawn.sort_unstable();
    drawn.into_iter().map(|(_, row)| row).collect()
}

pub fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// What [`quantile`] gives, at less cost than sorting. It reorders the values.
pub fn unsorted_quantile(values: &mut [f32], share: f64) -> f64 {
    if values.is_empty() {
        return 0.0;
    }
    let rank = nearest_rank(values.len(), share);
    (*values.select_nth_unstable_by(rank, f32::total_cmp).1).into()
}

/// The nearest-rank quantile of sorted values, or 0 of none.
#[inline]
pub fn quantile(sorted: &[f64], share: f64) -> f64 {
    sorted
        .get(nearest_rank(sorted.len(), share))
        .copied()
        .unwrap_or(0.0)
}

fn nearest_rank(count: usize, share: f64) -> usize {
    (count.saturating_sub(1) as f64 * share).round() as usize
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (count, sum) = values
        .into_iter()
        .fold((0usize, 0.0), |(count, sum), value| {
            (count + 1, sum + value)
        });
    sum / count.max(1) as f64
}

/// The least and the greatest.
pub fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values
        .into_iter()
        .fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(value), high.max(value))
        })
}

/// The population variance.
pub fn variance(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let centre = mean(values.clone());
    mean(values.map(|value| (value - centre).powi(2)))
}

#[inline]
pub fn sigmoid(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

/// Positions from the largest value to the smallest; ties keep their order.
pub fn descending(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    order
}

/// Scales weights to sum to 1; all zeros become uniform.
pub fn rescale(weights: &mut [f64]) {
    let sum = weights.iter().sum::<f64>();
    let count = weights.len() as f64;
    for weight in weights.iter_mut() {
        *weight = if sum > 0.0 {
            *weight / sum
        } else {
            1.0 / count
        };
    }
}
