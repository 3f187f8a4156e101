//! A series that leaves its recent level. A lasting step is a finding where it begins.

use super::super::DAY;
use super::super::chance::{self, goes_by_ratio, scaled, unscaled};
use super::Series;
use crate::context::{
    CaseLink, EventHistory, Events, Evidence, Fields, Figures, Grouping, Lookup, Movement,
    RowInContext, Signal,
};
use crate::tuning::shift::{COMMON_HOP, HOP_SPREADS, LARGE_MOVE, LEAST_SPREAD};
use mad_base::numeric::{mean, quantile, sorted};

/// A reading is compared with the median of this many before it.
const RECENT: usize = 5;
/// In a long series, the median of the latest few is also compared with a sample of many before them.
const LONG_PAST: usize = 480;
const LONG_STRIDE: usize = 20;
const CYCLES: [f64; 2] = [DAY, 7.0 * DAY];

/// How far a reading, or a stretch of them, lies from those before it.
pub struct Level {
    pub series: Series,
    pub is_stretch: bool,
    /// A running total is judged by its step.
    pub is_running_total: bool,
    pub by_ratio: bool,
    /// The length of the series' cycle, or 0. Until one has passed, there is no telling what is usual.
    pub cycle: f64,
    /// How far each entity's readings usually move, and how far those of all do.
    pub spreads: Lookup<f64>,
    pub spread: f64,
}

/// A level beside the one before it, on the series' scale.
struct Move {
    now: f64,
    before: f64,
}

/// The median of a few values, without allocating.
fn median_of(values: impl Iterator<Item = f64>) -> f64 {
    let mut kept = [0.0; LONG_PAST / LONG_STRIDE];
    let mut count = 0;
    for (slot, value) in kept.iter_mut().zip(values.filter(|value| !value.is_nan())) {
        *slot = value;
        count += 1;
    }
    if count < 3 {
        f64::NAN
    } else {
        *kept[..count]
            .select_nth_unstable_by(count / 2, f64::total_cmp)
            .1
    }
}

impl Level {
    pub fn propose(event_history: &EventHistory, series: Series) -> Vec<Self> {
        let values = &event_history.events.numbers[series.number];
        let groups = event_history.groups(&series.grouping());
        let steps = groups.sample(5000, 500).flat_map(|group| {
            group
                .windows(2)
                .map(|pair| values[pair[1] as usize] - values[pair[0] as usize])
        });
        let is_running_total = mean(steps.clone().map(|step| f64::from(step < 0.0))) < 0.02
            && mean(steps.map(|step| f64::from(step > 0.0))) > 0.5;
        let is_long = groups.iter().any(|group| group.len() > 2 * LONG_PAST);
        let mut signals = Vec::new();
        for is_stretch in [false].into_iter().chain(is_long.then_some(true)) {
            let level = Self {
                series,
                is_stretch,
                is_running_total,
                by_ratio: is_running_total || goes_by_ratio(values),
                cycle: 0.0,
                spreads: Lookup(Vec::new()),
                spread: 0.0,
            };
            signals.extend(level.with_cycle(event_history).with_spreads(event_history));
        }
        signals
    }

    /// A cycle is there if allowing for it halves the largest moves.
    fn with_cycle(self, event_history: &EventHistory) -> Self {
        let groups = event_history.groups(&self.series.grouping());
        let [with_none, with_day, with_week] = [0, 1, 2].map(|count| {
            let histories = groups.iter().take(20).flat_map(|group| {
                (group.len() / 2..group.len())
                    .step_by(1 + group.len() / 997)
                    .map(|place| &group[..=place])
            });
            quantile(
                &sorted(histories.filter_map(|history| {
                    self.distance(&event_history.events, history, &CYCLES[..count])
                })),
                0.98,
            )
        });
        let cycle = match (with_week < with_day / 2.0, with_day < with_none / 2.0) {
            (true, _) => CYCLES[1],
            (_, true) => CYCLES[0],
            _ => 0.0,
        };
        Self { cycle, ..self }
    }

    fn with_spreads(self, event_history: &EventHistory) -> Option<Self> {
        let grouping = self.series.grouping();
        let mut spreads = Vec::new();
        for group in event_history
            .groups(&grouping)
            .iter()
            .filter(|group| group.len() >= super::LEAST_ROWS)
        {
            let places = (1..group.len()).step_by(group.len().div_ceil(2000));
            let sizes = sorted(places.filter_map(|place| {
                self.distance(&event_history.events, &group[..=place], &CYCLES)
            }));
            // A series that often jumps is not surprised by a jump, nor by staying where it often hops to.
            let spread = chance::spread(sizes.iter().copied())
                .max(quantile(&sizes, LARGE_MOVE) / 3.0)
                .max(self.common_hop(&event_history.events, group) / HOP_SPREADS);
            spreads.extend(
                grouping
                    .key_of(&event_history.events, group[0] as usize)
                    .zip((!sizes.is_empty()).then_some(spread)),
            );
        }
        let floor = if self.by_ratio { LEAST_SPREAD } else { 0.0 };
        let spread = chance::median(spreads.iter().map(|&(_, spread)| spread)).max(floor);
        let spreads = spreads
            .into_iter()
            .map(|(key, own)| (key, own.max(0.3 * spread).max(floor)))
            .collect();
        (spread > 0.0).then_some(Self {
            spreads,
            spread,
            ..self
        })
    }

    /// How far a reading often lies from the one before it. A coarse gauge hops between two marks.
    fn common_hop(&self, events: &Events, group: &[u32]) -> f64 {
        let ends = (2..=group.len()).step_by(group.len().div_ceil(2000));
        let hops = ends.map(|end| {
            (self.reading(events, &group[..end]) - self.reading(events, &group[..end - 1])).abs()
        });
        quantile(&sorted(hops.filter(|hop| !hop.is_nan())), COMMON_HOP)
    }

    /// The last of some events' readings, or its step per unit of time.
    fn reading(&self, events: &Events, history: &[u32]) -> f64 {
        let values = &events.numbers[self.series.number];
        let value = match *history {
            [.., before, last] if self.is_running_total => {
                let [before, last] = [before, last].map(|event| event as usize);
                (values[last] - values[before]).max(0.0)
                    / (events.times[last] - events.times[before])
            }
            [.., last] if !self.is_running_total => values[last as usize],
            _ => f64::NAN,
        };
        scaled(value, self.by_ratio)
    }

    /// The median of the readings so many places before the last.
    fn level(&self, events: &Events, history: &[u32], back: impl Iterator<Item = usize>) -> f64 {
        median_of(
            back.take_while(|&back| back < history.len())
                .map(|back| self.reading(events, &history[..history.len() - back])),
        )
    }

    fn now(&self, events: &Events, history: &[u32]) -> f64 {
        if self.is_stretch {
            self.level(events, history, 0..RECENT)
        } else {
            self.reading(events, history)
        }
    }

    fn movement(&self, events: &Events, history: &[u32]) -> Option<Move> {
        let before = match self.is_stretch {
            true => self.level(
                events,
                history,
                (LONG_STRIDE..=LONG_PAST).step_by(LONG_STRIDE),
            ),
            false => self.level(events, history, 1..=RECENT),
        };
        let now = self.now(events, history);
        (!(now - before).is_nan()).then_some(Move { now, before })
    }

    /// How far the last reading is from the recent level, unless it is what the same time of day or week has brought.
    fn distance(&self, events: &Events, history: &[u32], cycles: &[f64]) -> Option<f64> {
        let Move { now, before } = self.movement(events, history)?;
        let time = events.times[*history.last()? as usize];
        if time - events.times[history[0] as usize] < self.cycle {
            return None;
        }
        let mut distance = (now - before).abs();
        for &period in cycles {
            let end =
                history.partition_point(|&event| events.times[event as usize] <= time - period);
            let is_there =
                end > 0 && events.times[history[end - 1] as usize] >= time - 1.01 * period;
            if is_there && end + 1 < history.len() {
                distance = distance.min((now - self.now(events, &history[..end])).abs());
            }
        }
        Some(distance)
    }
}

fn history<'a>(at: &RowInContext<'a>) -> Option<&'a [u32]> {
    at.peers(0).map(|peers| &peers.events[..=peers.own])
}

impl Signal for Level {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        self.series.columns(fields)
    }

    fn groupings(&self, _: &Fields) -> Vec<Grouping> {
        vec![self.series.grouping()]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let Some(distance) =
            history(at).and_then(|history| self.distance(at.events(), history, &CYCLES))
        else {
            return 0.0;
        };
        let own = at
            .group_key(self.series.key.as_slice())
            .and_then(|key| self.spreads.get(key));
        chance::of_distance(distance / own.unwrap_or(&self.spread))
    }

    fn is_about_size(&self) -> bool {
        !self.is_running_total
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::Series
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let history = history(at)?;
        let Move { now, before } = self.movement(at.events(), history)?;
        let earlier = &history[..history.len() - 1];
        let (movement, elapsed) = match (self.is_running_total, self.is_stretch) {
            // A gain is told over the time since the last reading.
            (true, _) => (
                Movement::Gain,
                at.time() - at.events().times[*earlier.last()? as usize],
            ),
            (false, true) => (Movement::Stretch, 1.0),
            (false, false) => (Movement::Reading, 1.0),
        };
        let [now, before] = [now, before].map(|level| unscaled(level, self.by_ratio) * elapsed);
        let readings = earlier
            .len()
            .min(if self.is_stretch { LONG_PAST } else { RECENT });
        let figures = Figures::LevelShift {
            number: at.fields().numbers[self.series.number].clone(),
            movement,
            now,
            before,
            readings,
        };
        Some(
            Evidence::new(figures)
                .about(self.series.subject(at))
                .resting_on(&earlier[earlier.len() - readings..]),
        )
    }
}
