//! The Debate view: one row's whole trace.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::parts::{fitting, footer, panel, scrolled, wrapped, write};
use super::{rounds, row};
use crate::tui::app::App;
use crate::tui::theme::Theme;
use mad_base::numeric::descending;
use mad_base::text::pad;
use mad_engine::explain::round_story;
use mad_engine::model::Trace;

const PARTS: [(&str, &str); 4] = [
    ("█", "prediction"),
    ("▒", "λ·dispute"),
    ("░", "γ·evidence"),
    ("▚", "objection"),
];

pub fn draw(frame: &mut Frame, app: &mut App, area: Rect) {
    let theme = app.theme;
    let (Some(explained), Some(snapshot)) = (
        app.shown().map(|detail| detail.explained.clone()),
        app.snapshot.clone(),
    ) else {
        panel(frame, &theme, "Debating…", area);
        return;
    };
    let trace = &explained.trace.of_those_heard();
    let agents = trace.input.messages.len() as u16;
    let [top, bottom] = Layout::vertical([
        Length((agents + 3).max(area.height / 3).min(area.height / 2)),
        Fill(1),
    ])
    .areas(area);
    let [weights, losses] = Layout::horizontal([Fill(1), Fill(2)]).areas(top);

    let inner = panel(frame, &theme, "Weights by round", weights);
    rounds::weights_chart(frame, &theme, trace, inner);
    let inner = panel(
        frame,
        &theme,
        &format!("Losses · {}", rounds::choose(app, trace)),
        losses,
    );
    write(
        frame,
        stacked_losses(&theme, trace, app.round, inner),
        inner,
    );
    footer(
        frame,
        &theme,
        &format!("score {}", rounds::scores_by_round(trace)),
        inner,
    );

    let title = app
        .shown()
        .map(|detail| row::entry_title(&snapshot, detail, area.width));
    let inner = panel(frame, &theme, &title.unwrap_or_default(), bottom);
    let gap = || (inner.height > 14).then(Line::default);
    let mut lines = wrapped(
        &round_story(trace, app.round),
        inner.width,
        Style::new().bold(),
    );
    lines.extend(
        gap()
            .into_iter()
            .chain(attribution_map(&theme, trace, app.round, inner.width))
            .chain(gap()),
    );
    let criticism = row::criticism(app, &explained, inner.width);
    lines.extend(if criticism.is_empty() {
        vec![Line::styled(
            "The critic finds no conflict in the evidence.",
            theme.muted,
        )]
    } else {
        criticism
    });
    lines.extend(gap());
    for message in &trace.input.messages {
        let rationale = message.rationale.as_deref().unwrap_or_default();
        lines.extend(wrapped(
            &format!(
                "{} says {:.2} with confidence {:.2}: {rationale}.",
                message.agent, message.score, message.confidence
            ),
            inner.width,
            Style::new(),
        ));
    }
    scrolled(frame, app, lines, inner);
    app.drawn.row = Some(trace.row - 1);
}

fn agent_label(theme: &Theme, trace: &Trace, agent: usize, width: usize) -> Span<'static> {
    Span::styled(
        pad(
            &format!("{} {}", agent + 1, trace.input.messages[agent].agent),
            width + 2,
        ) + " ",
        theme.series(agent),
    )
}

fn stacked_losses(theme: &Theme, trace: &Trace, index: usize, area: Rect) -> Vec<Line<'static>> {
    let Some(round) = trace.outcome.rounds.get(index) else {
        return Vec::new();
    };
    let messages = &trace.input.messages;
    let params = &trace.input.params;
    let name = fitting(
        messages.iter().map(|message| message.agent.as_str()),
        5,
        usize::from(area.width) / 3,
    );
    let room = usize::from(area.width).saturating_sub(name + 24);
    let parts = |agent: usize| {
        [
            round.prediction[agent],
            params.lambda * round.dispute[agent],
            params.gamma * round.evidence[agent],
            messages[agent].objection,
        ]
    };
    let largest = (0..messages.len())
        .map(|agent| parts(agent).iter().sum())
        .fold(0.02, f64::max);
    let styles = [theme.accent, theme.caution, theme.alarm, theme.calm];
    let line = |agent: usize| {
        let mut spans = vec![agent_label(theme, trace, agent, name)];
        let mut sum = 0.0;
        let mut drawn = 0;
        for ((part, (mark, _)), style) in parts(agent).into_iter().zip(PARTS).zip(styles) {
            sum += part;
            let end = ((sum / largest * room as f64).round() as usize).clamp(drawn, room);
            spans.push(Span::styled(
                mark.repeat(end - std::mem::replace(&mut drawn, end)),
                style,
            ));
        }
        spans.extend([
            Span::raw(format!(
                "{} {:.3}  ",
                " ".repeat(room - drawn),
                round.loss[agent]
            )),
            rounds::weight_change(theme, trace, index, agent),
        ]);
        Line::from(spans)
    };
    let has_objections = messages.iter().any(|message| message.objection > 0.0);
    let legend = PARTS
        .iter()
        .zip(styles)
        .take(3 + usize::from(has_objections))
        .flat_map(|((mark, name), style)| {
            [
                Span::styled(*mark, style),
                Span::styled(format!(" {name}  "), theme.muted),
            ]
        });
    let gap = (usize::from(area.height) > 2 * messages.len()).then(Line::default);
    [Line::from_iter(legend)]
        .into_iter()
        .chain((0..messages.len()).flat_map(|agent| gap.clone().into_iter().chain([line(agent)])))
        .collect()
}

/// Agents by columns, for the columns that matter most to any of them.
fn attribution_map(theme: &Theme, trace: &Trace, round: usize, width: u16) -> Vec<Line<'static>> {
    let consensus = trace.input.consensus(trace.outcome.weights_before(round));
    let directions: Vec<Vec<f64>> = trace
        .input
        .messages
        .iter()
        .map(|message| message.direction())
        .collect();
    let name = fitting(
        trace
            .input
            .messages
            .iter()
            .map(|message| message.agent.as_str()),
        7,
        16,
    );
    let interest = |column: usize| {
        consensus[column]
            + directions
                .iter()
                .map(|direction| direction.get(column).map_or(0.0, |part| part.abs()))
                .fold(0.0, f64::max)
    };
    let mut used = name + 9;
    let sized = descending(&(0..consensus.len()).map(interest).collect::<Vec<_>>())
        .into_iter()
        .map(|column| {
            (
                column,
                fitting(
                    [trace.columns[column].as_str()].into_iter(),
                    8,
                    usize::from(width) / 7,
                ),
            )
        });
    let columns: Vec<(usize, usize)> = sized
        .take_while(|(_, size)| {
            used += size + 1;
            used <= width.into()
        })
        .collect();
    let cells = |direction: &[f64]| -> Vec<Span> {
        columns
            .iter()
            .map(|column| attribution_cell(theme, direction, column))
            .collect()
    };
    let heading: String = columns
        .iter()
        .map(|&(column, size)| pad(&trace.columns[column], size) + " ")
        .collect();
    let mut lines = vec![Line::styled(
        format!("{} align {heading}", pad("blames", name + 2)),
        theme.muted,
    )];
    let label = Span::styled(pad("consensus", name + 9), Style::new().bold());
    lines.push(Line::from_iter(
        [label].into_iter().chain(cells(&consensus)),
    ));
    for (agent, direction) in directions.iter().enumerate() {
        let alignment = trace
            .outcome
            .rounds
            .get(round)
            .and_then(|round| round.alignment[agent])
            .map_or("-".into(), |alignment| format!("{alignment:.2}"));
        lines.push(Line::from_iter(
            [
                agent_label(theme, trace, agent, name),
                Span::raw(format!("{alignment:>5} ")),
            ]
            .into_iter()
            .chain(cells(direction)),
        ));
    }
    lines
}

fn attribution_cell(
    theme: &Theme,
    direction: &[f64],
    &(column, size): &(usize, usize),
) -> Span<'static> {
    let part = direction
        .get(column)
        .copied()
        .filter(|part| part.abs() >= 0.005)
        .unwrap_or(0.0);
    let shade = ["··", "░░", "▒▒", "▓▓", "██"][((part.abs() * 4.0 + 0.6) as usize).min(4)];
    let style = if part.abs() < 0.1 {
        theme.muted
    } else if part > 0.0 {
        theme.alarm
    } else {
        theme.calm
    };
    Span::styled(format!("{:size$} ", format!("{shade}{part:>6.2}")), style)
}
