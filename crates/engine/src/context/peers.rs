//! One group as one of its rows sees it.

/// The events of one group that a row may see, itself among them.
#[derive(Clone, Copy)]
pub struct Peers<'a> {
    pub events: &'a [u32],
    pub own: usize,
    /// Of those events.
    pub(super) times: &'a [f64],
    /// Each event's place among the members of all the groups, and the place of the first of these.
    pub(super) places: &'a [u32],
    pub(super) first_place: usize,
}

impl<'a> Peers<'a> {
    pub(crate) fn len(&self) -> usize {
        self.events.len()
    }

    pub fn time(&self, place: usize) -> f64 {
        self.times[place]
    }

    /// From the first to the last.
    pub fn span(&self) -> f64 {
        self.time(self.len() - 1) - self.time(0)
    }

    pub fn earlier(&self) -> &'a [u32] {
        &self.events[..self.own]
    }

    pub fn others(&self) -> impl Iterator<Item = usize> + Clone + use<'a> {
        let own = self.events[self.own];
        self.events
            .iter()
            .filter(move |&&event| event != own)
            .map(|&event| event as usize)
    }

    /// Those no further than `reach` from the row's time.
    pub fn within(&self, reach: f64) -> Self {
        let time = self.time(self.own);
        let before = count_while(self.own, |steps| {
            time - self.time(self.own - steps) <= reach
        });
        let after = count_while(self.len() - 1 - self.own, |steps| {
            self.time(self.own + steps) - time <= reach
        });
        self.around(before, after)
    }

    /// The events from one time to another, both included.
    pub fn between(&self, first: f64, last: f64) -> &'a [u32] {
        let start = self.times.partition_point(|&time| time < first);
        &self.events[start..self.times.partition_point(|&time| time <= last)]
    }

    /// How many lie [`between`](Self::between) the times of two of them, which takes no search.
    pub fn count_from_to(&self, first: u32, last: u32) -> usize {
        let [first, last] = [first, last].map(|event| {
            let own = self.places[event as usize] as usize - self.first_place;
            Self { own, ..*self }.within(0.0)
        });
        last.first_place + last.len() - first.first_place
    }

    /// At most `count` on each side of the row, which keeps the cost of a huge group in bounds.
    pub fn nearest(&self, count: usize) -> Self {
        self.around(count, count)
    }

    pub(super) fn around(&self, before: usize, after: usize) -> Self {
        let before = before.min(self.own);
        let kept = self.own - before..self.len().min(self.own + after + 1);
        Self {
            first_place: self.first_place + kept.start,
            events: &self.events[kept.clone()],
            times: &self.times[kept],
            own: before,
            places: self.places,
        }
    }
}

/// The most steps, up to `most`, for which a test holds that fails from some point on. Few steps cost few tests.
fn count_while(most: usize, holds: impl Fn(usize) -> bool) -> usize {
    let mut good = 0;
    let mut bad = 1;
    while bad <= most && holds(bad) {
        good = bad;
        bad *= 2;
    }
    bad = bad.min(most + 1);
    while bad - good > 1 {
        let middle = good.midpoint(bad);
        if holds(middle) {
            good = middle;
        } else {
            bad = middle;
        }
    }
    good
}
