//! One sentence for each sort of figures.

use super::parts::{
    day, during, habit, named, period_name, quoted, rates, relative_time, short, subjects,
    whereabouts, within,
};
use crate::context::{Cell, CellForm, Figures, Finding, Movement};
use crate::features::Formula;
use mad_base::text::{
    clip, clip_middle, counted, duration, figure, grouped, listed, money, percent,
};

/// The sentence, without its full stop.
pub fn text(finding: &Finding) -> String {
    let who = subjects(&finding.subject);
    // What follows a figure that was learned from the training rows and not from this input.
    let in_training = if finding.looks_back {
        " in training"
    } else {
        ""
    };
    let series = |number: &str| match &who[..] {
        "" => short(number),
        who => format!("{} of {who}", short(number)),
    };
    match &finding.figures {
        Figures::Burst {
            rows,
            within: interval,
            all_rows,
        } => format!(
            "{who} has {} {}, of {} {}",
            counted(*rows, "row"),
            within(*interval),
            grouped(*all_rows),
            if finding.looks_back {
                "so far"
            } else {
                "in all"
            }
        ),
        Figures::ManyRows {
            rows,
            share_with_one,
        } => format!(
            "{who} has {}; {} of its kind{in_training} have no more than one",
            counted(*rows, "row"),
            percent(*share_with_one)
        ),
        Figures::ManyPartners {
            partner,
            count,
            is_at_least,
            share_with_one,
        } => format!(
            "{who} goes with {}{} values of {}; {} of its kind{in_training} have no more than one",
            if *is_at_least { "at least " } else { "" },
            grouped(*count),
            short(partner),
            percent(*share_with_one)
        ),
        Figures::UnusualNumber { cell, group } => format!(
            "{} is {}; for {who} {}",
            short(&cell.column),
            short(&cell.text),
            habit(*group, in_training)
        ),
        Figures::OutOfStep {
            cell,
            key,
            expected,
        } => format!(
            "{} is {}; for {who}, about {} would be in step with other values of {} at that time",
            short(&cell.column),
            short(&cell.text),
            figure(*expected),
            short(key)
        ),
        Figures::UnusualRatio {
            number,
            per,
            ratio,
            group,
        } => format!(
            "{} per {} is {}; for {who} {}",
            short(number),
            short(per),
            figure(*ratio),
            habit(*group, in_training)
        ),
        Figures::LevelShift {
            number,
            movement,
            now,
            before,
            readings,
        } => level_shift(&series(number), *movement, [*before, *now], *readings),
        Figures::Stuck {
            cell,
            readings,
            share_repeating,
        } => format!(
            "{} has been {} for {} in a row; about {} of its values{in_training} repeat at all",
            series(&cell.column),
            short(&cell.text),
            counted(*readings, "reading"),
            percent(*share_repeating)
        ),
        Figures::Arrival {
            silence,
            amount,
            share_smaller,
        } => format!(
            "{who} {}, and {} {} is above about {} of rows{in_training}",
            arrival(*silence, finding.looks_back),
            short(&amount.column),
            short(&amount.text),
            percent(*share_smaller)
        ),
        Figures::SameAmount {
            amount,
            after,
            twins,
        } => format!(
            "{who} has {} {} too, in {}",
            named(amount),
            relative_time(*after),
            whereabouts(twins)
        ),
        Figures::SameDocument { document, twins } => format!(
            "{} of {who} is in {} too, but for its punctuation or zeros",
            named(document),
            whereabouts(twins)
        ),
        Figures::SameRow { amount, twins } => format!(
            "{} {} and every other scored cell are in {} too",
            short(&amount.column),
            short(&amount.text),
            whereabouts(twins)
        ),
        Figures::Split {
            parts,
            within: interval,
            limit,
            total,
        } => format!(
            "{who} has {} {} that are each just under {}, and total {}",
            counted(*parts, "amount"),
            within(*interval),
            money(*limit),
            money(*total)
        ),
        Figures::Exception {
            cell,
            usual,
            agreeing,
            rows,
        } => format!(
            "{} is {}; in {} of the {} rows of {who}{in_training} it is {}",
            short(&cell.column),
            quoted(&cell.text),
            grouped(*agreeing),
            grouped(*rows),
            usual.as_deref().map_or("one other value".into(), quoted)
        ),
        Figures::Gap {
            later,
            earlier,
            gap,
            usual,
        } => format!(
            "{} is {} {}; usually{in_training} it is {} to {} after",
            short(later),
            apart(*gap),
            short(earlier),
            signed_duration(usual[0]),
            signed_duration(usual[1])
        ),
        Figures::OddForm {
            cell,
            usual,
            others,
        } => format!(
            "{} is written \"{}\"; {} other cells{in_training} {}",
            short(&cell.column),
            clip_middle(&cell.text, 40),
            grouped(*others),
            form(*usual)
        ),
        Figures::NearSpelling { meant, rows } => format!(
            "{who} is spelled nearly as {}, which has {}{in_training}",
            meant.as_deref().map_or("another value".into(), quoted),
            counted(*rows, "row")
        ),
        Figures::RareMessage {
            start,
            word,
            rows,
            messages,
        } => format!(
            "{} says \"{}\"; {} is in {} of {}{in_training}",
            short(&start.column),
            start.text,
            match word {
                Some(word) => format!("the word \"{}\"", clip(word, 30)),
                None => "that form".into(),
            },
            grouped(*rows),
            counted(*messages, "row")
        ),
        Figures::PaidTwice {
            amount,
            after,
            twin,
            rhythm,
            differences,
        } => format!(
            "{who} has {} {} too, in {}{}; the two differ in {}",
            named(amount),
            relative_time(*after),
            whereabouts(&[*twin]),
            rhythm.map_or_else(String::new, |gap| format!(
                ", though it usually comes every {}",
                duration(gap)
            )),
            if differences.is_empty() {
                "nothing else".into()
            } else {
                listed(differences, 3)
            }
        ),
        Figures::LargePayment {
            cell,
            others,
            largest,
        } => format!(
            "{} is {}; for {who} {}, and the next largest is {}",
            short(&cell.column),
            short(&cell.text),
            habit(*others, ""),
            money(*largest)
        ),
        Figures::PeriodTotal {
            period,
            time,
            total,
            rows,
            others,
            range,
        } => format!(
            "{who} totals {} {}, in {}; its {} range from {} to {}",
            money(*total),
            during(*period, *time),
            counted(*rows, "row"),
            counted(*others, &format!("other active {}", period_name(*period))),
            money(range[0]),
            money(range[1])
        ),
        Figures::Return {
            silence,
            total,
            earlier,
            largest,
        } => format!(
            "{who} is back after {}, with {}; none of its {} had more than {}",
            duration(*silence),
            money(*total),
            counted(*earlier, "earlier day"),
            money(*largest)
        ),
        Figures::Rise {
            time,
            before,
            after,
            rows,
        } => format!(
            "{} has a median of {} from {} ({}), and had {} before ({})",
            series(&finding.columns[0]),
            money(*after),
            day(*time),
            counted(rows[1], "row"),
            money(*before),
            counted(rows[0], "row")
        ),
        Figures::Newcomer {
            time,
            rows,
            total,
            multiples_of,
            growth,
        } => format!(
            "{who} first appears on {}, and totals {} in {}{}{}",
            day(*time),
            money(*total),
            counted(*rows, "row"),
            multiples_of.map_or_else(String::new, |step| format!(
                ", all multiples of {}",
                money(step)
            )),
            growth.map_or_else(String::new, |[first, last]| {
                format!(
                    ", growing each time from {} to {}",
                    money(first),
                    money(last)
                )
            })
        ),
        Figures::Breach {
            formula,
            cell,
            expected,
            kept,
        } => breach(formula, cell, &finding.columns, *expected, *kept),
        Figures::Silence {
            seconds,
            usual,
            is_final,
        } => format!(
            "{who} has no row in the {} {} this one; it usually has one every {}",
            duration(*seconds),
            if *is_final { "after" } else { "before" },
            duration(*usual)
        ),
    }
}

fn breach(
    formula: &Formula,
    cell: &Cell,
    columns: &[String],
    expected: f64,
    kept: usize,
) -> String {
    let name = |place: usize| short(&columns[place]);
    let written = format!("{} is {}", short(&cell.column), short(&cell.text));
    let kept = counted(kept, "row");
    let but = |working: String| {
        format!(
            "{written}, but {working} {}; that works out in {kept}",
            money(expected)
        )
    };
    match formula {
        Formula::Sum => but(format!("{} plus {} is", name(1), name(2))),
        Formula::Product => but(format!("{} times {} is", name(1), name(2))),
        Formula::RunningBalance => but(format!("the previous one and {} make", name(1))),
        Formula::Rates(usual) => format!(
            "{written}, or {} of {}; in {kept} it is {}",
            rates(&[expected]),
            name(1),
            rates(usual)
        ),
        Formula::BalancedDocuments => format!(
            "{} is out of balance by {}; those of {kept} balance",
            named(cell),
            money(expected)
        ),
    }
}

fn level_shift(
    series: &str,
    movement: Movement,
    [before, now]: [f64; 2],
    readings: usize,
) -> String {
    let direction = if now > before { "rose" } else { "fell" };
    let past = format!(
        "over the {} before, about {}",
        counted(readings, "reading"),
        figure(before)
    );
    let now = figure(now);
    match movement {
        Movement::Reading => format!("{series} {direction} to {now}; {past}"),
        Movement::Stretch => format!("{series} {direction} to about {now} lately; {past}"),
        Movement::Gain => {
            format!("{series} gained about {now} since its last reading; {past} in as long")
        }
    }
}

fn arrival(silence: Option<f64>, looks_back: bool) -> String {
    match silence {
        Some(seconds) => format!("is back after {}", duration(seconds)),
        None if looks_back => "is in no earlier row that is remembered".into(),
        None => "appears for the first time".into(),
    }
}

fn apart(seconds: f64) -> String {
    match seconds {
        0.0 => "the same as".into(),
        0.0.. => format!("{} after", duration(seconds)),
        _ => format!("{} before", duration(seconds)),
    }
}

fn signed_duration(seconds: f64) -> String {
    if seconds < 0.0 {
        format!("{} before", duration(seconds))
    } else {
        duration(seconds)
    }
}

fn form(form: CellForm) -> &'static str {
    match form {
        CellForm::Date => "are dates",
        CellForm::PlainNumber => "are plain numbers",
        CellForm::Percentage => "are percentages",
        CellForm::Other => "share another form",
    }
}
