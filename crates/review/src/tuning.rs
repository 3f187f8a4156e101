//! The numbers that were tuned, and what each trades off. They move the queue, so measure a change to any of them
//! on every set of tables in docs/evaluation.md.

pub mod curiosity {
    /// The bonus for one standard deviation of uncertainty, when nothing has been found lately. Higher finds new kinds
    /// sooner, and spends more reviews on ordinary rows.
    pub const CURIOSITY: f64 = 1.0;
    /// Each decision counts this much of the next toward what has been found lately. Lower gives up on a vein sooner.
    pub const FADING: f64 = 0.8;
}

/// Which decisions are learned from.
pub mod examples {
    /// More remembers more, and each decision costs the square of it.
    pub const MOST_EXAMPLES: usize = 320;
    /// This many of the latest are always among them, whatever they taught.
    pub const LATEST: usize = 96;
    /// Escalations are the scarcer, so each is worth this much more than its error. Higher forgets dismissals first.
    pub const ESCALATION_WORTH: f64 = 0.25;
    /// A decision on many rows at once teaches as this many would. More lets one large case outweigh many small ones.
    pub const MOST_OF_ONE_STEP: usize = 3;
}

pub mod ranking {
    /// How many of the best open rows, by estimate, get a full debate. More is slower, and corrects the estimate further down.
    pub const SHORTLIST: usize = 256;
    /// Beyond this many rows, a table is ranked by sweeps.
    pub const LONG_TABLE: usize = 50_000;
    /// Between sweeps, this many rows are ranked beyond those that may be flagged. More is slower, and follows a new lead further.
    pub const SPARE_ROWS: usize = 4096;
    /// Sweeps come to about this many rows a decision. More is slower, and brings a far look-alike forward sooner.
    pub const ROWS_PER_DECISION: usize = 24_000;
}

/// The order of cases.
pub mod variety {
    /// How much less each further case of a reason is worth. Higher shows more reasons sooner, and fewer of the best.
    pub const BY_REASON: f64 = 0.6;
    /// The same for each further case of a party. Lower stays longer with a party once it has been escalated.
    pub const BY_PARTY: f64 = 1.0;
    /// How many cases of its reason an escalation takes back. Higher stays longer with a reason that has paid.
    pub const ESCALATION: f64 = 1.0;
    /// What a ledger's outliers are worth less than its findings. Lower shows more large one-off payments.
    pub const OUTLIERS_IN_LEDGER: f64 = 0.6;
    /// Turns a signal's term for money into an outlier's. Higher orders them by amount alone.
    pub const OUTLIER_MONEY: f64 = 0.17;
}
