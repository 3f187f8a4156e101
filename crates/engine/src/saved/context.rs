//! A model's signals and what it remembers of its training rows, as version 2 has them.

use std::any::Any;
use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use serde::{Deserialize, Serialize};

use super::DAMAGED;
use super::mirror::{Saved, saved_enum, saved_struct};
use crate::agents::Kind;
use crate::agents::specialists::{
    burst, gap, in_step, ledger, pairing, repeat, shape, shared, shift, silence, split, sums, text,
    usual,
};
use crate::context as live;

const FORMS: &[Form] = &[
    Form::of::<Burst>("burst"),
    Form::of::<Shared>("shared"),
    Form::of::<Usual>("usual"),
    Form::of::<Level>("level"),
    Form::of::<Stuck>("stuck"),
    Form::of::<Arrival>("arrival"),
    Form::of::<SameAmount>("same-amount"),
    Form::of::<SameDocument>("same-document"),
    Form::of::<Twins>("twins"),
    Form::of::<Split>("split"),
    Form::of::<Pairing>("pairing"),
    Form::of::<Gap>("gap"),
    Form::of::<WrittenForm>("form"),
    Form::of::<NearSpelling>("near-spelling"),
    Form::of::<Text>("text"),
    Form::of::<LedgerSignal>("ledger"),
    Form::of::<Sums>("sums"),
    Form::of::<Silence>("silence"),
    Form::of::<InStep>("in-step"),
    Form::of::<BeyondStalls>("beyond-stalls"),
    Form::of::<Recoded>("recoded"),
];

#[derive(Serialize, Deserialize)]
pub struct Context {
    fields: Fields,
    reach: Reach,
    signals: Vec<Signal>,
    memory: Events,
}

#[derive(Serialize, Deserialize)]
struct Signal {
    specialist: String,
    form: String,
    state: Vec<u8>,
    typical: f64,
    scale: f64,
}

/// How one type of signal is written and read.
struct Form {
    name: &'static str,
    /// `None` for a signal of another type.
    write: fn(&dyn live::Signal) -> Option<Vec<u8>>,
    read: fn(&[u8]) -> Result<Box<dyn live::Signal>>,
}

impl Form {
    const fn of<S: Saved<Live: live::Signal>>(name: &'static str) -> Self {
        Self {
            name,
            write: |signal| {
                postcard::to_stdvec(&S::save((signal as &dyn Any).downcast_ref()?)).ok()
            },
            read: |bytes| Ok(Box::new(postcard::from_bytes::<S>(bytes)?.restore()?)),
        }
    }
}

impl Context {
    pub fn save(context: &live::Context) -> Result<Self> {
        Ok(Self {
            fields: Saved::save(context.fields.as_ref()),
            reach: Saved::save(&context.reach),
            signals: context
                .signals
                .iter()
                .map(Signal::save)
                .collect::<Result<_>>()?,
            memory: Saved::save(context.memory.as_ref()),
        })
    }

    pub fn restore(self) -> Result<live::Context> {
        Ok(live::Context {
            fields: Arc::new(self.fields.restore()?),
            reach: self.reach.restore()?,
            signals: self
                .signals
                .into_iter()
                .map(Signal::restore)
                .collect::<Result<_>>()?,
            memory: Arc::new(self.memory.restore()?),
        })
    }
}

impl Signal {
    fn save(fitted: &live::FittedSignal) -> Result<Self> {
        let written = FORMS
            .iter()
            .find_map(|form| Some((form.name, (form.write)(fitted.signal.as_ref())?)));
        let (form, state) =
            written.with_context(|| format!("a signal of {} has no saved form", fitted.kind))?;
        Ok(Self {
            specialist: fitted.kind.into(),
            form: form.into(),
            state,
            typical: fitted.typical,
            scale: fitted.scale,
        })
    }

    fn restore(self) -> Result<live::FittedSignal> {
        let known = FORMS
            .iter()
            .find(|form| form.name == self.form)
            .zip(Kind::named(&self.specialist));
        let (form, kind) =
            known.context("one of its signals is from a newer mad; upgrade this one")?;
        Ok(live::FittedSignal {
            kind: kind.name,
            signal: (form.read)(&self.state).context(DAMAGED)?,
            typical: self.typical,
            scale: self.scale,
        })
    }
}

/// Training rows, of which only hashes, times and numbers are kept.
#[derive(Serialize, Deserialize)]
struct Events {
    times: Vec<f64>,
    precisions: Vec<Precision>,
    hashes: Vec<u64>,
    keys: Vec<Vec<u64>>,
    numbers: Vec<Vec<f64>>,
}

impl Saved for Events {
    type Live = live::Events;

    fn save(live: &Self::Live) -> Self {
        Self {
            times: live.times.clone(),
            precisions: Saved::save(&live.precisions),
            hashes: live.hashes.clone(),
            keys: live.keys.clone(),
            numbers: live.numbers.clone(),
        }
    }

    fn restore(self) -> Result<Self::Live> {
        let count = self.times.len();
        let mut lengths = self
            .keys
            .iter()
            .map(Vec::len)
            .chain(self.numbers.iter().map(Vec::len))
            .chain([self.precisions.len(), self.hashes.len()]);
        ensure!(lengths.all(|length| length == count), DAMAGED);
        let events = Self::Live {
            times: self.times,
            precisions: self.precisions.restore()?,
            hashes: self.hashes,
            keys: self.keys,
            numbers: self.numbers,
            ..Default::default()
        };
        Ok(events.of_training())
    }
}

#[derive(Serialize, Deserialize)]
pub struct Lookup<T>(Vec<(u64, T)>);

impl<T: Saved> Saved for Lookup<T> {
    type Live = live::Lookup<T::Live>;

    fn save(live: &Self::Live) -> Self {
        Self(Saved::save(&live.0))
    }

    fn restore(self) -> Result<Self::Live> {
        self.0.restore().map(live::Lookup)
    }
}

saved_struct! {
    Fields for live::Fields {
        keys: Vec<Key>,
        numbers: Vec<String>,
        has_amount: bool,
        dates: Vec<String>,
        texts: Vec<String>,
        clock: Option<Clock>,
        within: Option<usize>,
    }
    Key for live::Key { column: String, kind: KeyKind }
    Clock for live::Clock { columns: Vec<String>, is_counter: bool, has_bare_dates: bool }
    Burst for burst::Burst { entity: usize, window: f64, since: f64 }
    Shared for shared::Shared { entity: usize, partner: Option<usize>, single: f64 }
    Usual for usual::Usual { quantity: Quantity, keys: Vec<usize>, spread: f64, norms: Lookup<Norm> }
    Quantity for usual::Quantity { number: usize, per: Option<usize>, by_ratio: bool }
    Norm for usual::Norm { middle: [f64; 3], spread: f64, low: f64, high: f64, top: [f64; 2], frequent: Vec<(f64, usize)>, rows: usize }
    Series for shift::Series { key: Option<usize>, number: usize }
    Level for shift::level::Level {
        series: Series,
        is_stretch: bool,
        is_running_total: bool,
        by_ratio: bool,
        cycle: f64,
        spreads: Lookup<f64>,
        spread: f64,
    }
    Stuck for shift::stuck::Stuck { series: Series, repeats: Lookup<f64> }
    Arrival for shift::arrival::Arrival {
        entity: usize,
        silence: f64,
        since: f64,
        share: f64,
        large_amounts: Vec<f64>,
    }
    SameAmount for repeat::SameAmount { party: usize }
    SameDocument for repeat::SameDocument { party: usize, document: usize, spelling: usize }
    Twins for repeat::Twins { share: f64 }
    Split for split::Split { party: usize }
    Pairing for pairing::Pairing {
        key: usize,
        settled: usize,
        exceptions: f64,
        rules: Lookup<Rule>,
        counts: Lookup<u32>,
    }
    Rule for pairing::Rule { value: u64, name: Option<String>, agreeing: usize, rows: usize }
    Gap for gap::Gap { earlier: usize, later: usize, marks: [f64; 3], unit: f64, reversed: f64 }
    WrittenForm for shape::Form { column: String, counts: Lookup<u32>, usual: u64 }
    NearSpelling for shape::NearSpelling {
        key: usize,
        established: Lookup<u32>,
        variants: Lookup<u32>,
        common: Vec<(u32, Option<String>)>,
    }
    Text for text::Text { column: String, by_words: bool, counts: Lookup<u32>, messages: usize }
    LedgerSignal for ledger::LedgerSignal { test: Test, party: String }
    Sums for sums::Sums { relation: usize, columns: Vec<String> }
    Silence for silence::Silence { entity: usize }
    InStep for in_step::InStep { number: usize, key: usize }
    BeyondStalls for gap::BeyondStalls { gap: Gap, stalls: Lookup<f64>, rows: usize, runner_up: f64 }
    Recoded for pairing::Recoded { time: f64, before: Pairing, since: Pairing }
}

saved_enum! {
    Reach for live::Reach { WholeTable, Earlier }
    Test for live::Test { PaidTwice, Size, Return, Rise, Batch, Total, Split, Newcomer }
    Precision for live::Precision { Unknown, Day, Exact }
    KeyKind for live::KeyKind {
        Entity, Category, Reference, Document, Spelling, Currency, Unit, Weekday, Hour, DigitGroups,
    }
}
