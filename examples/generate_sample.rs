//! Writes the synthetic ledger in `sample-data/`: `cargo run --release --example generate_sample`.
//! Every vendor and payment is invented.

use std::ops::Range;

use chrono::{Datelike, Days, NaiveDate, Weekday};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_distr::{Distribution, LogNormal};

type Generator = rand_xoshiro::Xoshiro256PlusPlus;

const ORDINARY_ROWS: usize = 6000;
const DEPARTMENTS: [&str; 6] = [
    "Facilities",
    "Engineering",
    "Sales",
    "Marketing",
    "Finance",
    "Operations",
];

/// Name, category, median unit price, most units, relative frequency, and the departments that buy there.
type Vendor = (&'static str, &'static str, f64, u32, u32, &'static [usize]);

const VENDORS: [Vendor; 18] = [
    (
        "Paperline Supplies",
        "Office supplies",
        14.0,
        8,
        11,
        &[0, 1, 2, 3, 4, 5],
    ),
    (
        "Inkwell Direct",
        "Office supplies",
        32.0,
        5,
        6,
        &[0, 3, 4, 5],
    ),
    ("Metro Cabs", "Travel", 24.0, 1, 12, &[1, 2, 3, 4]),
    ("Northern Rail Link", "Travel", 88.0, 2, 9, &[1, 2, 3, 5]),
    ("Skyway Air", "Travel", 340.0, 2, 5, &[1, 2, 3]),
    ("Harbour Hotels", "Lodging", 135.0, 4, 7, &[1, 2, 3]),
    ("Roadside Inns", "Lodging", 78.0, 3, 4, &[2, 5]),
    ("Corner Bean Cafe", "Meals", 6.5, 6, 10, &[0, 1, 2, 3, 4, 5]),
    ("Olive Tree Catering", "Meals", 17.0, 12, 5, &[2, 3, 4]),
    ("Bytefield Hardware", "IT equipment", 260.0, 3, 5, &[1, 5]),
    ("Cablecraft", "IT equipment", 19.0, 6, 4, &[0, 1, 5]),
    ("Cloudmere Hosting", "Software", 420.0, 1, 4, &[1]),
    ("Ledgerly Apps", "Software", 45.0, 10, 3, &[2, 3, 4]),
    ("Brightway Cleaning", "Maintenance", 180.0, 2, 4, &[0]),
    ("Fixwell Repairs", "Maintenance", 230.0, 2, 4, &[0, 5]),
    ("Swift Parcel", "Shipping", 12.0, 9, 8, &[2, 3, 5]),
    ("Printhouse Studio", "Advertising", 150.0, 5, 3, &[3]),
    ("Marlow Advisory", "Consulting", 480.0, 3, 3, &[4, 5]),
];

#[derive(Clone)]
struct Payment {
    day: NaiveDate,
    department: &'static str,
    vendor: &'static str,
    category: &'static str,
    method: &'static str,
    quantity: u32,
    amount: f64,
    planted: &'static str,
}

fn working_day_in(rng: &mut Generator, weeks: Range<u64>) -> NaiveDate {
    let first = NaiveDate::from_ymd_opt(2026, 1, 5).expect("it is a real date");
    first + Days::new(rng.gen_range(weeks) * 7 + rng.gen_range(0..5))
}

fn payment(vendor: &Vendor, rng: &mut Generator) -> Payment {
    let &(name, category, price, most, _, departments) = vendor;
    let quantity = rng.gen_range(1..=most).min(rng.gen_range(1..=most));
    let unit = LogNormal::new(price.ln(), 0.25)
        .expect("the spread is positive")
        .sample(rng);
    Payment {
        day: working_day_in(rng, 0..26),
        department: DEPARTMENTS[departments[rng.gen_range(0..departments.len())]],
        vendor: name,
        category,
        method: if rng.gen_bool(if price > 140.0 { 0.85 } else { 0.1 }) {
            "invoice"
        } else {
            "card"
        },
        quantity,
        amount: unit * f64::from(quantity),
        planted: "",
    }
}

fn anomalies(rng: &mut Generator) -> Vec<Payment> {
    let mut planted = Vec::new();
    let mut plant = |kind: &'static str,
                     count: usize,
                     vendors: &[usize],
                     spoil: &dyn Fn(&mut Payment, &mut Generator)| {
        for index in 0..count {
            let mut row = Payment {
                planted: kind,
                ..payment(&VENDORS[vendors[index % vendors.len()]], rng)
            };
            spoil(&mut row, rng);
            planted.push(row);
        }
    };
    plant("slipped decimal point", 5, &[4, 9, 5, 14], &|row, _| {
        row.amount *= 100.0
    });
    plant("large for its vendor", 7, &[2, 7, 15], &|row, rng| {
        row.amount = rng.gen_range(520.0..940.0)
    });
    plant("paid at the weekend", 6, &[5, 9, 4], &|row, rng| {
        row.day = row.day
            + Days::new(
                row.day
                    .weekday()
                    .days_since(Weekday::Mon)
                    .abs_diff(6)
                    .into(),
            );
        row.amount *= rng.gen_range(2.0..4.0);
    });
    plant(
        "unknown vendor, just under the limit",
        8,
        &[17],
        &|row, rng| {
            row.vendor = "Northgate Hire";
            row.day = working_day_in(rng, 17..26);
            row.department = "Facilities";
            row.method = "transfer";
            row.quantity = 1;
            row.amount = f64::from(rng.gen_range(485..500) * 10);
        },
    );
    plant("wrong department", 4, &[11, 13], &|row, _| {
        row.department = "Sales"
    });
    plant("wrong quantity", 4, &[0, 10], &|row, rng| {
        row.quantity = rng.gen_range(12..40) * 10
    });
    plant("mistyped year", 2, &[3, 8], &|row, _| {
        row.day = row.day - Days::new(364 * 10)
    });
    plant("harmless: refund", 14, &[3, 5], &|row, _| {
        row.amount = -row.amount
    });
    for original in [0, 6, 17] {
        planted.push(Payment {
            planted: "paid twice",
            ..planted[original].clone()
        });
    }
    planted
}

/// Rows that are ordinary alone. They have a generator of their own, and the last days of the ledger.
fn cases_in_context(rng: &mut Generator) -> Vec<Payment> {
    let friday = NaiveDate::from_ymd_opt(2026, 7, 3).expect("it is a real date");
    let mut rows = Vec::new();
    let mut add = |planted: &'static str, vendor: usize, days_before: u64, amount: Option<f64>| {
        let row = payment(&VENDORS[vendor], rng);
        let quantity = amount.map_or(row.quantity, |amount| {
            (amount / VENDORS[vendor].2).round().max(1.0) as u32
        });
        rows.push(Payment {
            planted,
            day: friday - Days::new(days_before),
            quantity,
            amount: amount.unwrap_or(row.amount),
            ..row
        });
    };
    for days_before in [3, 0] {
        add("paid twice", 14, days_before, Some(437.18));
    }
    for (days_before, amount) in [(1, 1490.0), (1, 1475.0), (0, 1495.0), (0, 1482.5)] {
        add("split purchase", 17, days_before, Some(amount));
    }
    for _ in 0..24 {
        add("burst", 16, 2, None);
    }
    for amount in [271.64, -271.64, 271.64] {
        add("harmless: reversed and booked again", 5, 4, Some(amount));
    }
    rows
}

/// What every month brings, and looks odd all the same: rent, a bill shared among departments, and a payment run.
fn routine(rng: &mut Generator) -> Vec<Payment> {
    let mut rows = Vec::new();
    for month in 1..=6 {
        let tuesday = |week| {
            NaiveDate::from_weekday_of_month_opt(2026, month, Weekday::Tue, week)
                .expect("a month has four")
        };
        let bill = |planted, week, vendor, category, amount| Payment {
            day: tuesday(week),
            department: "Facilities",
            vendor,
            category,
            method: "transfer",
            quantity: 1,
            amount,
            planted,
        };
        rows.extend(
            [8200.0, 8450.0].map(|rent| bill("harmless: rent", 1, "Castle Estates", "Rent", rent)),
        );
        let share = rng.gen_range(610.0..690.0);
        rows.extend(DEPARTMENTS.map(|department| Payment {
            department,
            ..bill(
                "harmless: allocation",
                2,
                "Linkwave Telecom",
                "Software",
                share,
            )
        }));
        for _ in 0..rng.gen_range(14..20) {
            let amount = rng.gen_range(300.0..1400.0);
            rows.push(bill(
                "harmless: payment run",
                4,
                "Tempo Staffing",
                "Consulting",
                amount,
            ));
        }
    }
    rows
}

/// The part of an amount that is tax, at 20% or none.
fn tax(row: &Payment) -> f64 {
    let is_exempt = matches!(row.category, "Travel" | "Rent");
    if is_exempt { 0.0 } else { row.amount / 6.0 }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rng = &mut Generator::seed_from_u64(2026);
    let mut rows = anomalies(rng);
    for _ in 0..ORDINARY_ROWS {
        rows.push(payment(
            VENDORS.choose_weighted(rng, |vendor| vendor.4)?,
            rng,
        ));
    }
    rows.shuffle(rng);
    rows.extend(cases_in_context(&mut Generator::seed_from_u64(2027)));
    rows.extend(routine(&mut Generator::seed_from_u64(2028)));
    rows.sort_by_key(|row| {
        if row.planted == "mistyped year" {
            row.day + Days::new(364 * 10)
        } else {
            row.day
        }
    });
    let mut ledger = csv::Writer::from_path("sample-data/expenses.csv")?;
    let mut key = csv::Writer::from_path("sample-data/expenses-planted.csv")?;
    ledger.write_record([
        "expense_id",
        "paid_on",
        "department",
        "vendor",
        "category",
        "method",
        "quantity",
        "vat",
        "amount",
    ])?;
    key.write_record(["expense_id", "planted"])?;
    for (row, number) in rows.iter().zip(20_001..) {
        let id = format!("EXP-{number}");
        let amount = format!("{:.2}", row.amount);
        ledger.write_record([
            &id,
            &row.day.to_string(),
            row.department,
            row.vendor,
            row.category,
            row.method,
            &row.quantity.to_string(),
            &format!("{:.2}", tax(row)),
            &amount,
        ])?;
        if !row.planted.is_empty() {
            key.write_record([&id, row.planted])?;
        }
    }
    Ok(ledger.flush().and(key.flush())?)
}
