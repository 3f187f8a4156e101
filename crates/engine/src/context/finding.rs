//! What a specialist has found about one row, as a value. `explain::wording` puts it into words.

use serde::Serialize;

use super::Period;
use crate::features::Formula;
use mad_base::numeric::hash;

/// One specialist's answer for one row.
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    /// Whom it is about: a party, or the keys of a group. Empty if it is about the row alone.
    pub subject: Vec<Subject>,
    /// The main one first.
    pub columns: Vec<String>,
    /// The nearest of the other rows that it rests on, counted from 0, in order.
    pub rows: Vec<usize>,
    pub figures: Figures,
    /// The money that is in question if it is right, in the row's currency.
    pub at_stake: Option<f64>,
    /// Whether the row was judged against earlier rows alone, so that what is usual was learned in training.
    pub looks_back: bool,
}

/// The sorts of finding. Each has a specialist of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FindingKind {
    Burst,
    Shared,
    Usual,
    Shift,
    Repeat,
    Split,
    Pairing,
    Gap,
    Shape,
    Text,
    Total,
    Newcomer,
    Sums,
    Silence,
}

impl FindingKind {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Burst => "burst",
            Self::Shared => "shared",
            Self::Usual => "usual",
            Self::Shift => "shift",
            Self::Repeat => "repeat",
            Self::Split => "split",
            Self::Pairing => "pairing",
            Self::Gap => "gap",
            Self::Shape => "shape",
            Self::Text => "text",
            Self::Total => "total",
            Self::Newcomer => "newcomer",
            Self::Sums => "sums",
            Self::Silence => "silence",
        }
    }
}

/// A cell as it is written, with its column's name.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Cell {
    pub column: String,
    pub text: String,
}

/// Something that rows have in common.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Subject {
    Value(Cell),
    /// An entity that the table spells in several ways.
    Spellings(Cell),
    /// From Monday, as 0.
    Weekday(usize),
    Hour(usize),
    Currency(String),
    /// Only the rows before a time, or from then on.
    Before(f64),
    Since(f64),
}

/// A length of time between rows, as well as their clock can tell it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Interval {
    SameDay,
    SameTime,
    Seconds(f64),
    Steps(f64),
}

/// What a group's rows are like.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct GroupSummary {
    pub quartiles: [f64; 3],
    pub rows: usize,
    /// Whether those are the rows before this one, and not all of them or those in training.
    pub is_running: bool,
}

/// How most of a column's cells are written.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum CellForm {
    Date,
    PlainNumber,
    Percentage,
    Other,
}

/// Which move of a series was measured.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Movement {
    Reading,
    /// The median of the latest few readings.
    Stretch,
    /// What a running total gained.
    Gain,
}

/// What was seen, in numbers that are true of the table. Lists of rows count from 0, and are empty for training rows.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Figures {
    Burst {
        rows: usize,
        within: Interval,
        all_rows: usize,
    },
    ManyRows {
        rows: usize,
        share_with_one: f64,
    },
    ManyPartners {
        partner: String,
        count: usize,
        is_at_least: bool,
        share_with_one: f64,
    },
    UnusualNumber {
        cell: Cell,
        group: GroupSummary,
    },
    /// `expected` is the subject's level, moved as the other values of `key` have moved.
    OutOfStep {
        cell: Cell,
        key: String,
        expected: f64,
    },
    /// The ratio has the three figures by which two are called the same.
    UnusualRatio {
        number: String,
        per: String,
        ratio: f64,
        group: GroupSummary,
    },
    LevelShift {
        number: String,
        movement: Movement,
        now: f64,
        before: f64,
        readings: usize,
    },
    Stuck {
        cell: Cell,
        readings: usize,
        share_repeating: f64,
    },
    /// `silence` is in seconds, and `None` for a first appearance.
    Arrival {
        silence: Option<f64>,
        amount: Cell,
        share_smaller: f64,
    },
    /// `after` is negative if the twin is the later one.
    SameAmount {
        amount: Cell,
        after: Interval,
        twins: Vec<usize>,
    },
    SameDocument {
        document: Cell,
        twins: Vec<usize>,
    },
    SameRow {
        amount: Cell,
        twins: Vec<usize>,
    },
    Split {
        parts: usize,
        within: Interval,
        limit: f64,
        total: f64,
    },
    /// `usual` is `None` where a model may not keep it.
    Exception {
        cell: Cell,
        usual: Option<String>,
        agreeing: usize,
        rows: usize,
    },
    /// In seconds. `usual` holds the middle eight tenths of the rows.
    Gap {
        later: String,
        earlier: String,
        gap: f64,
        usual: [f64; 2],
    },
    OddForm {
        cell: Cell,
        usual: CellForm,
        others: usize,
    },
    NearSpelling {
        meant: Option<String>,
        rows: usize,
    },
    /// `start` is the message's; without a `word`, its whole form is rare.
    RareMessage {
        start: Cell,
        word: Option<String>,
        rows: usize,
        messages: usize,
    },
    /// `rhythm` is the usual time between payments of a fixed charge, and `differences` are columns.
    PaidTwice {
        amount: Cell,
        after: Interval,
        twin: usize,
        rhythm: Option<f64>,
        differences: Vec<String>,
    },
    LargePayment {
        cell: Cell,
        others: GroupSummary,
        largest: f64,
    },
    /// `range` is that of the party's `others`, the periods in which it has rows. Totals leave out refunds.
    PeriodTotal {
        period: Period,
        time: f64,
        total: f64,
        rows: usize,
        others: usize,
        range: [f64; 2],
    },
    /// `largest` is the greatest total of the party's `earlier` days.
    Return {
        silence: f64,
        total: f64,
        earlier: usize,
        largest: f64,
    },
    /// The medians of the rows before `time`, and from then on.
    Rise {
        time: f64,
        before: f64,
        after: f64,
        rows: [usize; 2],
    },
    Newcomer {
        time: f64,
        rows: usize,
        total: f64,
        multiples_of: Option<f64>,
        growth: Option<[f64; 2]>,
    },
    /// `expected` is as in [`crate::features::Relation::breaches`].
    Breach {
        formula: Formula,
        cell: Cell,
        expected: f64,
        kept: usize,
    },
    Silence {
        seconds: f64,
        usual: f64,
        is_final: bool,
    },
}

impl Finding {
    pub fn kind(&self) -> FindingKind {
        match self.figures {
            Figures::Burst { .. } => FindingKind::Burst,
            Figures::ManyRows { .. } | Figures::ManyPartners { .. } => FindingKind::Shared,
            Figures::UnusualNumber { .. }
            | Figures::UnusualRatio { .. }
            | Figures::OutOfStep { .. } => FindingKind::Usual,
            Figures::LevelShift { .. } | Figures::Stuck { .. } | Figures::Arrival { .. } => {
                FindingKind::Shift
            }
            Figures::SameAmount { .. } | Figures::SameDocument { .. } | Figures::SameRow { .. } => {
                FindingKind::Repeat
            }
            Figures::Split { .. } => FindingKind::Split,
            Figures::Exception { .. } => FindingKind::Pairing,
            Figures::Gap { .. } => FindingKind::Gap,
            Figures::OddForm { .. } | Figures::NearSpelling { .. } => FindingKind::Shape,
            Figures::RareMessage { .. } => FindingKind::Text,
            Figures::PaidTwice { .. } => FindingKind::Repeat,
            Figures::LargePayment { .. } => FindingKind::Usual,
            Figures::PeriodTotal { .. } => FindingKind::Total,
            Figures::Return { .. } | Figures::Rise { .. } => FindingKind::Shift,
            Figures::Newcomer { .. } => FindingKind::Newcomer,
            Figures::Breach { .. } => FindingKind::Sums,
            Figures::Silence { .. } => FindingKind::Silence,
        }
    }

    /// Equal for findings that are one fact, found of several rows: the same figures about the same subject.
    pub fn fact(&self) -> u64 {
        hash(postcard::to_stdvec(&(&self.subject, &self.figures)).unwrap_or_default())
    }

    /// Equal for findings of one kind on the same columns.
    pub fn topic(&self) -> u64 {
        hash(self.kind().name().to_owned() + &self.columns.concat())
    }
}

/// What a signal saw of one row, before its events are turned into rows.
pub struct Evidence {
    pub subject: Vec<Subject>,
    pub figures: Figures,
    pub events: Vec<u32>,
    pub at_stake: Option<f64>,
}

impl Evidence {
    /// About the row alone, resting on no other, with no money in question.
    pub fn new(figures: Figures) -> Self {
        Self {
            subject: Vec::new(),
            figures,
            events: Vec::new(),
            at_stake: None,
        }
    }

    pub fn about(self, subject: impl IntoIterator<Item = Subject>) -> Self {
        Self {
            subject: subject.into_iter().collect(),
            ..self
        }
    }

    pub fn resting_on(self, events: &[u32]) -> Self {
        Self {
            events: events.to_vec(),
            ..self
        }
    }

    pub fn worth(self, at_stake: Option<f64>) -> Self {
        Self { at_stake, ..self }
    }
}
