//! The numbers that were tuned, and what each trades off. They move scores, so measure a change to any of them
//! on every set of tables in docs/evaluation.md.

/// How cells become numbers.
pub mod features {
    /// How far out a new value is in a column that was constant. Higher lets one such cell outweigh the rest of its row.
    pub const DEPARTURE: f64 = 8.0;
    /// A column is nearly always one value if no more than this share of it is anything else.
    pub const MOSTLY_ONE_VALUE: f64 = 0.1;
    /// The share of a number's spread that a category must account for. Lower compares within more groups, some of them accidents.
    pub const LEAST_EXPLAINED: f64 = 0.25;
}

/// What is taken off every signal.
pub mod signals {
    /// A signal is scaled down if this share of rows lie over `MOST_EXCESS` times as far out as chance allows.
    /// A smaller share also tames rarer habits, but then a cluster of real anomalies tames its own signal.
    pub const TAIL_SHARE: f64 = 0.15;
    /// Lower quiets noisy signals sooner, and honest ones with them.
    pub const MOST_EXCESS: f64 = 2.0;
    /// Trying n signals counts as n to this power chances to be lucky. 1 would hold if they did not overlap; higher hides more.
    pub const RIVALRY: f64 = 0.5;
}

pub mod burst {
    use mad_base::numeric::DAY;

    /// In seconds. Each further window sees another pace, and is another chance to be lucky.
    pub const WINDOWS: [f64; 4] = [600.0, 3600.0, DAY, 7.0 * DAY];
    /// The same for a table whose time is a counter.
    pub const WINDOWS_IN_STEPS: [f64; 2] = [1.0, 10.0];
}

pub mod shared {
    /// The share of entities that must have just one row or partner. Lower asks of kinds in which a busy one is to be expected.
    pub const LEAST_SINGLE: f64 = 0.75;
    /// Sets its surprise on a par with the other specialists'. Higher puts its findings before theirs.
    pub const WEIGHT: f64 = 1.3;
}

pub mod usual {
    /// A key must leave no more than this share of a quantity's spread. Higher tries keys that explain little.
    pub const MOST_LEFT: f64 = 0.9;
    /// The same for a second key, of what the first left. Higher makes smaller groups for less gain.
    pub const MOST_LEFT_BY_SECOND: f64 = 0.75;
    /// A group's spread leans on that of all groups, as if it had this many more rows. More steadies small groups, and blurs tight ones.
    pub const BORROWED_ROWS: f64 = 8.0;
    /// By ratio, nothing is held more tightly than this. Lower notices smaller overcharges, and a penny off a fixed price.
    pub const LEAST_SPREAD: f64 = 0.02;
    /// An amount beyond all the others of its group is held to their range, but no more tightly than this. Lower flags each new record.
    pub const LEAST_RANGE: f64 = 0.35;
}

pub mod shift {
    /// By ratio, no series is held more tightly than this. Lower notices the last digit of a steady gauge.
    pub const LEAST_SPREAD: f64 = 0.01;
    /// A move under this share of a series' moves is never more than three spreads. Higher forgives more of a jumpy series.
    pub const LARGE_MOVE: f64 = 0.97;
    /// A hop no larger than this share of hops is never more than `HOP_SPREADS` spreads. Higher forgives more of a coarse gauge.
    pub const COMMON_HOP: f64 = 0.9;
    /// Just short of a finding.
    pub const HOP_SPREADS: f64 = 2.5;
    /// Where more rows than this bring a new entity, a new one is no news. Higher asks of tables with many one-off parties.
    pub const MOST_ARRIVALS: f64 = 0.1;
}

pub mod repeat {
    use mad_base::numeric::DAY;

    /// Short of a month, so that a monthly bill is never a repeat. A later second payment is missed.
    pub const WINDOW: f64 = 24.0 * DAY;
    /// How long after a payment a credit may still cancel it. Longer lets an unrelated credit excuse a double payment.
    pub const CANCELLED_WITHIN: f64 = 90.0 * DAY;
    /// Where more rows than this have a twin, twins are how the table is. Higher reports more of them.
    pub const MOST_TWINS: f64 = 0.1;
    /// The share of a pair's surprise that the earlier row gets. The later is the one that should not have been paid.
    pub const FIRST_OF_PAIR: f64 = 0.9;
    /// The surprise of one invoice number in two spellings. One party's numbers do not meet by chance, so it is high.
    pub const SAME_DOCUMENT: f64 = 12.0;
    /// Sets its surprise on a par with the other specialists'. Higher puts its findings before theirs.
    pub const WEIGHT: f64 = 1.2;
}

pub mod split {
    use mad_base::numeric::DAY;

    /// Longer catches patient splitters, and more coincidences.
    pub const WINDOW: f64 = 7.0 * DAY;
    /// The limits that people set, in each decade from 100 up. With more, every amount is just under one.
    pub const LIMITS: [f64; 7] = [1.0, 1.5, 2.0, 2.5, 3.0, 5.0, 7.5];
    /// How far under a limit is just under. Wider takes in more parts, each of which says less.
    pub const BANDS: [f64; 2] = [0.05, 0.15];
    /// Sets its surprise on a par with the other specialists'. Higher puts its findings before theirs.
    pub const WEIGHT: f64 = 1.2;
}

pub mod pairing {
    /// A key settles another if no more than this share of rows are exceptions. Higher takes tendencies for rules.
    pub const MOST_EXCEPTIONS: f64 = 0.12;
    /// Mistakes get copied, so another row with the same exception counts for this much. At 1, two wrongs excuse each other.
    pub const COPIED: f64 = 0.3;
    /// Sets its surprise on a par with the other specialists'. Higher puts its findings before theirs.
    pub const WEIGHT: f64 = 1.2;
}

pub mod gap {
    /// The surprise of dates in the wrong order, beyond how rare that is. Higher puts them before long delays.
    pub const OUT_OF_ORDER: f64 = 6.0;
    /// By ratio, no gap is held more tightly than this. Lower notices a day off a fixed term.
    pub const LEAST_SPREAD: f64 = 0.1;
}

pub mod shape {
    /// A column has a form if this share of its cells are in it. Lower takes a second common form for a mistake.
    pub const LEAST_SHARE: f64 = 0.9;
    /// The surprise of another form, beyond how rare it is. Higher puts typing errors before odd values.
    pub const BREACH: f64 = 3.0;
    /// The same for a near spelling, beyond how common the right one is.
    pub const NEAR_MISS: f64 = 5.0;
}

pub mod text {
    /// Where more messages than this have a form or a word of their own, one more is no news. Higher asks of free prose too.
    pub const MOST_NOVEL: f64 = 0.1;
}

/// From raw scores to flags.
pub mod scores {
    /// How quickly a specialist's surprise nears a score of 1. Higher puts findings before outliers.
    pub const SURPRISE_RATE: f64 = 1.7;
    /// A row stands out when its chance under the tail of the ordinary rows is below e to the minus this, or 1 in 500.
    /// Lower flags more, also in a table of pure noise.
    pub const STANDOUT_NATS: f64 = 6.2;
    /// The variance of the agents' scores from which a row is disputed. Lower calls more rows so.
    pub const DISPUTED: f64 = 0.0225;
}

/// How decisions move the weights of agents.
pub mod trust {
    /// How quickly errors cost an agent trust. Higher settles sooner on the best, and is misled sooner by a reviewer's slip.
    pub const RATE: f64 = 0.8;
    /// After about this many decisions, more no longer sharpen trust.
    pub const SATURATION: f64 = 100.0;
    /// The share of trust that never moves, so that no agent ends with all of it. Higher keeps poor agents in the debate.
    pub const FLOOR: f64 = 0.03;
}

/// How the learners take decisions.
pub mod learning {
    /// The learners have half the prior after this many decisions. Fewer follows the reviewer sooner, slips included.
    pub const HALF_SHARE_AT: f64 = 2.0;
    /// The learners aim at this for an escalated row. Aiming at 1, they would learn next to nothing from
    /// escalating a row that already scores high; far above, one escalation takes over the queue.
    pub const ESCALATED: f64 = 1.75;
    /// How far a dismissal may be from the truth, against a prior variance of 1. Higher forgives slips, and learns more slowly.
    pub const DISMISSAL_NOISE: f32 = 0.3;
    /// The same for an escalation, which is the rarer and more deliberate answer.
    pub const ESCALATION_NOISE: f32 = 0.15;
    /// A record rests on this much more likeness than there is. Higher lets rows that are barely alike move less weight.
    pub const UNPROVEN: f32 = 0.5;
    /// A reason whose squared length is well under this is like no other. Lower lets ordinary rows teach about each other.
    pub const FAINT: f32 = 0.15;
    /// A signal of this many nats has half of its full say in a reason. Lower makes weak findings count as strong ones do.
    pub const HALF_HEARD: f32 = 4.0;
    /// A number counts as much as a value that has this squared rarity. Higher likens rows by size, and less by who they are.
    pub const NUMBER_WEIGHT: f32 = 2.0;
}

/// Which findings are told.
pub mod reasons {
    /// A lesser cause is mentioned if it pushes at least this much of the main one. Lower makes reasons longer.
    pub const WORTH_MENTIONING: f32 = 0.45;
    /// The surprise from which a specialist's answer is a finding. Lower tells of more coincidences.
    pub const WORTH_TELLING: f32 = 2.5;
    /// A finding leads when its part of the score is at least this much of that of all who judge rows alone.
    /// Lower names a weak finding for what is really an outlier.
    pub const LEADING: f32 = 0.5;
}
