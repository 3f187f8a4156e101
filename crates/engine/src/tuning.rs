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

/// The agent `rank-knn`.
pub mod rank_knn {
    /// From `benches/starting_trust.py`. Higher does better on counts and sums, and worse on measurements and where specialists see most.
    pub const STARTING_TRUST: f64 = 5.0;
    /// The share of the rows that neighbours are drawn from. Lower finds larger groups of anomalies, and more ordinary groups with them.
    pub const ORDINARY_SHARE: f64 = 0.9;
    /// Beyond this many standard deviations a number counts by its size too. Lower leaves less to ranks and rare values.
    pub const FAR: f32 = 5.0;
    /// What each further one adds to the distance.
    pub const FAR_WEIGHT: f32 = 2.0;
    /// What a value's rarity counts for beside its place.
    pub const RARITY_WEIGHT: f64 = 0.7;
    /// Rarity is in standard deviations of at least this many nats. Lower makes more of chance ties.
    pub const LEAST_RARITY_SPREAD: f64 = 0.3;
    /// Higher lets one rare value outweigh the rest of its row.
    pub const MOST_RARITY: f64 = 8.0;
    /// A reason calls a value rare from this weighted rarity. Lower says so of more cells, and more ordinary ones.
    pub const TELLING_RARITY: f32 = 1.5;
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

/// A number that moves for all entities together.
pub mod trend {
    /// How alike the rows of different entities must deviate before a trend is fitted. Lower costs time in tables with none.
    pub const LEAST_CORRELATION: f64 = 0.25;
    /// A trend must leave no more than this share of the entities' own spread. Higher asks a second question that is nearly the first.
    pub const MOST_LEFT: f64 = 0.75;
    /// So many other entities show the trend at a row. More steadies it, and blurs a short season.
    pub const NEIGHBOURS: usize = 11;
    /// An entity's spread leans on that of all, as if it had this many more rows.
    pub const BORROWED_ROWS: f64 = 8.0;
    /// By ratio, nothing is held to a trend more tightly than this. Lower notices rounding.
    pub const LEAST_SPREAD: f64 = 0.01;
    /// Within so many spreads a row is in step. Higher lets a trend excuse more.
    pub const IN_STEP: f64 = 2.5;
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
    /// The share of groups that must change their value at one time for that to be a recoding. Lower excuses a few frauds that coincide.
    pub const LEAST_RECODED: f64 = 0.5;
    /// Mistakes get copied, so another row with the same exception counts for this much. At 1, two wrongs excuse each other.
    pub const COPIED: f64 = 0.3;
    /// Sets its surprise on a par with the other specialists'. Higher puts its findings before theirs.
    pub const WEIGHT: f64 = 1.2;
}

pub mod gap {
    /// The surprise of dates in the wrong order, beyond how rare that is. Higher puts them before long delays.
    pub const OUT_OF_ORDER: f64 = 6.0;
    /// The share of a stretch's rows that must end on one day for it to be a stall. Lower excuses rows that only joined one.
    pub const LEAST_HELD_UP: f64 = 0.7;
    /// A gap is a record if it is this many times the next longest. Lower reports the longest of every table.
    pub const LEAST_RECORD: f64 = 2.0;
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

/// The columns that follow from the amount.
pub mod relations {
    /// The share of rows that must keep a sum, a product or a balance. Lower finds them in dirtier tables, and by accident.
    pub const LEAST_KEPT: f64 = 0.9;
    /// The same for rates, which an invoice may mix.
    pub const LEAST_AT_RATES: f64 = 0.8;
    /// With more, any column of prices is at one of them.
    pub const MOST_RATES: usize = 4;
    /// The surprise of broken arithmetic, beyond how rare it is. Higher puts it before odd amounts.
    pub const BREACH: f64 = 2.0;
    /// Sets its surprise on a par with the other specialists'. Higher puts its findings before theirs.
    pub const WEIGHT: f64 = 1.7;
}

pub mod silence {
    /// A wait must be this many of the usual ones. Lower reports a few dropped readings.
    pub const LEAST_MISSED: f64 = 4.0;
    /// The surprise for each e-fold by which a wait exceeds the entity's next longest. Higher puts gaps before odd readings.
    pub const PER_FOLD: f64 = 3.0;
}

/// When a finding is routine.
pub mod defence {
    /// Another finding is like this one if it has this share of its surprise. Lower lets small habits excuse large events.
    pub const ALIKE: f32 = 0.6;
    /// So many precedents answer a finding in full. Fewer forgives a fraud that has run for a while.
    pub const PRECEDENTS_FOR_FULL: f64 = 6.0;
    /// The share of an entity's periods that must have a like finding. Lower takes a few incidents for a habit.
    pub const LEAST_RECURRING: f64 = 0.25;
    /// The share of entities that must have one at the same time. Lower hides what strikes a few together.
    pub const LEAST_AT_ONCE: f64 = 0.6;
    /// The share of entities that must have a burst at some time. Lower takes a gang for the custom.
    pub const LEAST_WIDESPREAD: f64 = 0.1;
    /// From this strength, an objection has answered its finding.
    pub const ANSWERED: f64 = 0.3;
    /// The defence's prior, as a share of the weight that is objected to. Higher leaves less for the rounds to do.
    pub const OPENING_SHARE: f64 = 0.25;
    /// Where no debate is run, an objection costs what it would in this many rounds.
    pub const CONCEDED: f64 = 3.0;
}

/// The tests of a party's account. Chances are multiplied by the factors.
pub mod ledger {
    use mad_base::numeric::DAY;

    /// An episode's rarity levels off from this many nats. Higher lets the oddest outrank the dearest.
    pub const MOST_NATS: f64 = 9.0;
    /// What each e-fold beyond that still adds.
    pub const BEYOND_MOST: f64 = 0.5;
    /// So many nats are no surprise at all, since several tests are tried. Higher flags less in a short ledger.
    pub const BY_CHANCE: f64 = 2.0;
    /// The nats for each e-fold of money at stake. Higher passes over small frauds for large routine.
    pub const MONEY: f64 = 0.7;
    /// The e-folds of money that count, below and above the ledger's upper quartile. Wider lets size decide alone.
    pub const MONEY_RANGE: [f64; 2] = [-3.0, 2.0];
    /// Times the logarithm of the table's length, this sets a surprise on a par with an outlier's rank. Higher puts findings first.
    pub const WEIGHT: f64 = 0.25;
    /// In a ledger a row stands out from this surprise. Lower flags more of an honest ledger.
    pub const STANDOUT: f64 = 8.0;
    /// For any other signal, a ledger of n rows counts as n to this power, since so many are tried. Higher brings odd codings before wrong sums.
    pub const OTHER_SIGNALS: f64 = 0.65;
    /// How much a decision moves another party's findings. Higher lets routine twins excuse double payments.
    pub const OTHER_PARTIES: f32 = 0.05;
    /// The same for its rows that have no finding. Lower learns less about what kind of outlier matters.
    pub const OTHER_OUTLIERS: f32 = 0.5;

    /// The usual spread of the logarithms of a party's payments. Lower makes more of a few amounts that agree.
    pub const PAYMENT_SPREAD: f64 = 0.5;
    /// The same for its weeks and months.
    pub const TOTAL_SPREAD: f64 = 0.3;
    /// The weight of the upper half of a party's amounts, against all of them. Higher makes more of a party with a ceiling.
    pub const UPPER_HALF: f64 = 0.5;
    /// The factor for a day's total, which is often a payment run.
    pub const DAYS: f64 = 4.0;
    /// The factor for a week's total, which often straddles two.
    pub const WEEKS: f64 = 5.0;
    /// The factor for a month's total. A ledger has far fewer of those than rows.
    pub const MONTHS: f64 = 0.25;
    /// The factor for a rise in prices, most of which are agreed.
    pub const RISES: f64 = 3.0;
    /// No silence is less likely than this. Lower reports every supplier who is seldom needed.
    pub const LEAST_WAIT_CHANCE: f64 = 0.02;
    /// The factor for each part of a split beyond the first. Lower puts splits before all else.
    pub const FURTHER_PART: f64 = 0.2;
    /// An equal part counts as this much of one that differs. Higher takes a price for a split.
    pub const EQUAL_PARTS: f64 = 0.5;
    /// The factor grows by this for a party whose payments are all above the limit, to whom it is none.
    pub const ABOVE_LIMIT: f64 = 20.0;
    /// The factor for a sum that is not round, and is paid again.
    pub const ODD_REPEAT: f64 = 0.03;
    /// The factor for twins with one document number and two dates, however far apart.
    pub const SAME_INVOICE: f64 = 0.1;
    /// The factor for twins of different days that another card or account paid. Higher misses a bill that two departments paid.
    pub const RECODED: f64 = 3.0;
    /// A precedent has at least this share of an episode's money at stake. Lower lets small habits excuse large sums.
    pub const LIKE_STAKE: f64 = 0.5;
    /// A shorter table has no history to judge a party by.
    pub const LEAST_DAYS: f64 = 45.0;
    /// A likelier episode is not kept.
    pub const LEAST_NATS: f64 = 2.0;
    /// An amount of this share of another is a precedent for it. Lower excuses larger jumps.
    pub const LIKE_AMOUNT: f64 = 0.7;
    /// No prices are held more tightly than this, by ratio. Lower reports each yearly increase.
    pub const PRICE_SPREAD: f64 = 0.1;
    /// How far from the same day a yearly bill may fall. Longer excuses more large sums by chance.
    pub const ANNIVERSARY: f64 = 21.0 * DAY;
    /// Shorter takes a quarterly bill for a return.
    pub const LEAST_SILENCE: f64 = 60.0 * DAY;
    /// A party that is back must have this many times its largest payment. Lower reports yearly bills.
    pub const RETURNS_WITH: f64 = 1.5;
    /// A party is new if this share of the payments came before its first. Lower calls those new who are only seldom paid.
    pub const NEW_FROM: f64 = 0.4;
    /// The limits that people set in each decade, each with its factor. With more, every amount is just under one.
    pub const LIMITS: [(f64, f64); 7] = [
        (1.5, 4.0),
        (2.0, 4.0),
        (2.5, 3.0),
        (3.0, 4.0),
        (5.0, 1.0),
        (7.5, 4.0),
        (10.0, 1.0),
    ];
    /// From this share of a limit. Lower takes in more parts, each of which says less.
    pub const JUST_UNDER: f64 = 0.9;
    /// Longer catches patient splitters, and more coincidences.
    pub const SPLIT_WINDOW: f64 = 7.0 * DAY;
    /// The chance that any amount is just under a given limit.
    pub const NEAR_BY_CHANCE: f64 = 0.03;
    /// The factor for a round sum that is paid again, which is often a price.
    pub const ROUND_REPEAT: f64 = 0.3;
    /// The factor for a twin that comes after more than `repeat::WINDOW`, and the most for one on the same day.
    pub const LATE_REPEAT: f64 = 8.0;
    /// Twins on one day count in full where no more than this share of payments have one.
    pub const RARE_TWINS: f64 = 0.005;
    /// The factor for each payment of a sum beyond two. Lower reports standing orders.
    pub const FURTHER_REPEAT: f64 = 6.0;
    /// How well another coding answers a twin of the same day, when no document joins them.
    pub const ALLOCATION_WITHOUT_DOCUMENT: f64 = 0.6;
}
