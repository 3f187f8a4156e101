//! The numbers that were tuned, and what each trades off. They move the queue, so measure a change to any of them
//! on every set of tables in docs/evaluation.md.

pub mod curiosity {
    /// The bonus for one standard deviation of uncertainty, when nothing has been found lately. Higher finds new kinds
    /// sooner, and spends more reviews on ordinary rows.
    pub const CURIOSITY: f64 = 0.7;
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
}
