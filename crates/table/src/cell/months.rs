//! The names of months and weekdays in the main European languages.

use std::sync::LazyLock;

use foldhash::{HashMap, HashSet};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Twelve to a line, each in its forms.
const MONTHS: [&str; 15] = [
    "january february march april may june july august september october november december",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "januar/jänner februar märz/maerz/mrz april mai juni juli august september oktober november dezember",
    "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "januari februari mars/marts april maj juni juli augusti september oktober november desember",
    "styczeń/stycznia luty/lutego marzec/marca kwiecień/kwietnia maj/maja czerwiec/czerwca lipiec/lipca sierpień/sierpnia wrzesień/września październik/października listopad/listopada grudzień/grudnia",
    "leden/ledna únor/února březen/března duben/dubna květen/května červen/června červenec/července srpen/srpna září říjen/října listopad/listopadu prosinec/prosince",
    "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta syyskuuta lokakuuta marraskuuta joulukuuta",
    "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie",
    "január február március április május június július augusztus szeptember október november december",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "январь/января февраль/февраля март/марта апрель/апреля май/мая июнь/июня июль/июля август/августа сентябрь/сентября октябрь/октября ноябрь/ноября декабрь/декабря",
];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday \
    lundi mardi mercredi jeudi vendredi samedi dimanche \
    montag dienstag mittwoch donnerstag freitag samstag sonntag \
    lunes martes miércoles jueves viernes sábado domingo \
    lunedì martedì mercoledì giovedì venerdì sabato domenica \
    segunda terça quarta quinta sexta feira \
    maandag dinsdag woensdag donderdag vrijdag zaterdag zondag \
    måndag tisdag tirsdag onsdag torsdag fredag lördag lørdag söndag søndag \
    poniedziałek wtorek środa czwartek piątek sobota niedziela";
const SHORTEST: usize = 3;

/// Each name, and each abbreviation of only one month.
static MONTH_BY_WORD: LazyLock<HashMap<String, Option<u32>>> = LazyLock::new(|| {
    let names: Vec<(String, u32)> = MONTHS
        .iter()
        .flat_map(|language| language.split(' ').zip(1..))
        .flat_map(|(forms, month)| forms.split('/').map(move |name| (plain(name), month)))
        .collect();
    let mut months = HashMap::default();
    for (name, month) in &names {
        for start in abbreviations(name) {
            months
                .entry(start)
                .or_insert(Some(*month))
                .take_if(|other| other != month);
        }
    }
    // Finnish has a November that starts as March does everywhere else.
    months.extend(
        names
            .into_iter()
            .chain([("mar".into(), 3)])
            .map(|(name, month)| (name, Some(month))),
    );
    months
});

static WEEKDAY_WORDS: LazyLock<HashSet<String>> = LazyLock::new(|| {
    WEEKDAYS
        .split(' ')
        .flat_map(|name| abbreviations(&plain(name)))
        .collect()
});

fn plain(word: &str) -> String {
    if word.is_ascii() {
        return word.to_ascii_lowercase();
    }
    word.to_lowercase()
        .nfd()
        .filter(|&c| !is_combining_mark(c))
        .collect()
}

fn abbreviations(name: &str) -> Vec<String> {
    (SHORTEST..=name.chars().count())
        .map(|length| name.chars().take(length).collect())
        .collect()
}

/// From 1.
pub fn month_named(word: &str) -> Option<u32> {
    *MONTH_BY_WORD.get(&plain(word))?
}

pub fn is_weekday(word: &str) -> bool {
    WEEKDAY_WORDS.contains(&plain(word))
}
