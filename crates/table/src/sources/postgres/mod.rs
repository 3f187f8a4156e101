//! A table or a query of a PostgreSQL server.

mod address;
mod connect;
mod service;
mod verifier;

use std::path::Path;

use anyhow::{Result, anyhow};
use postgres::types::{Kind, Type};
use postgres::{Client, Transaction};

use super::Selection;
use super::database::{Feed, Outlet, choose_table, quoted};
use address::Address;
pub use address::{canonical, is_url};
use mad_base::text::{counted, inert};

const FETCH: &str = "FETCH 2000 FROM mad_rows";
/// So that values are spelled, and a table's rows come, the same way on every server. The time zone
/// stays the session's, since it decides what the dates in a query mean.
const SETTINGS: &str = "SET LOCAL DateStyle = 'ISO'; \
    SET LOCAL extra_float_digits = 3; SET LOCAL synchronize_seqscans = off";
const TABLES: &str = "SELECT n.nspname::text, c.relname::text, pg_catalog.pg_table_is_visible(c.oid), c.oid \
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace \
    WHERE c.relkind IN ('r', 'v', 'm', 'p', 'f') AND n.nspname NOT IN ('pg_catalog', 'information_schema') \
    ORDER BY 1, 2";
const PRIMARY_KEY: &str = "SELECT a.attname::text FROM pg_catalog.pg_index i \
    JOIN pg_catalog.pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = ANY (i.indkey) \
    WHERE i.indrelid = $1 AND i.indisprimary ORDER BY array_position(i.indkey::int2[], a.attnum)";
/// A view's own `ORDER BY` is on a line of its own, with less in front of it than a subquery's.
const IS_ORDERED_VIEW: &str =
    "SELECT coalesce(pg_catalog.pg_get_viewdef($1::oid) LIKE E'%\\n  ORDER BY %', false)";

pub fn open(url: &Path, selection: Option<Selection>) -> Result<Feed> {
    let address = Address::parse(&url.to_string_lossy(), |name| std::env::var(name).ok())?;
    Feed::start("postgres", address.patience()?, move |outlet| {
        let mut client = connect::connect(&address)?;
        outlet.report_connected()?;
        fetch(&mut client, selection, outlet).map_err(|error| {
            match error.downcast::<postgres::Error>() {
                Ok(error) => failure(&error, outlet.rows()),
                Err(other) => other,
            }
        })
    })
}

/// What the server said, or else what the network did.
fn cause(error: &postgres::Error) -> String {
    let cause = match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(source)) => source.to_string(),
        (None, None) => error.to_string(),
    };
    inert(&cause).into_owned()
}

fn failure(error: &postgres::Error, rows: u64) -> anyhow::Error {
    if error
        .as_db_error()
        .is_some_and(|refusal| refusal.severity() == "ERROR")
    {
        return anyhow!("the server says: {}", cause(error));
    }
    anyhow!(
        "the connection was cut after {} ({}); try again",
        counted(rows as usize, "row"),
        cause(error)
    )
}

fn fetch(client: &mut Client, selection: Option<Selection>, outlet: &mut Outlet) -> Result<()> {
    let mut transaction = client.build_transaction().read_only(true).start()?;
    transaction.batch_execute(SETTINGS)?;
    let query = match selection {
        Some(Selection::Query(query)) => query
            .trim_end_matches(|c: char| c == ';' || c.is_whitespace())
            .to_owned(),
        Some(Selection::Table(table)) => whole_table(&mut transaction, Some(&table))?,
        None => whole_table(&mut transaction, None)?,
    };
    let statement = transaction.prepare(&query)?;
    let columns = statement.columns();
    outlet.name_columns(
        columns
            .iter()
            .map(|column| column.name().to_owned())
            .collect(),
    )?;
    let aliases: Vec<String> = (0..columns.len())
        .map(|index| format!("c{index}"))
        .collect();
    let texts: Vec<String> = columns
        .iter()
        .zip(&aliases)
        .map(|(column, alias)| as_text(alias, column.type_()))
        .collect();
    let cursor = format!(
        "DECLARE mad_rows NO SCROLL CURSOR FOR SELECT {} FROM (\n{query}\n) AS chosen({})",
        texts.join(", "),
        aliases.join(", ")
    );
    transaction.execute(&cursor, &[])?;
    loop {
        let rows = transaction.query(FETCH, &[])?;
        if rows.is_empty() {
            return Ok(());
        }
        for row in rows {
            let cells = (0..row.len()).map(|column| {
                row.try_get::<_, Option<&str>>(column)
                    .map(Option::unwrap_or_default)
            });
            outlet.push(&cells.collect::<Result<Vec<_>, _>>()?)?;
        }
    }
}

/// The name is looked up in the catalogue, with or without its schema, and never reaches SQL itself.
fn whole_table(transaction: &mut Transaction, wanted: Option<&str>) -> Result<String> {
    let mut names = Vec::new();
    let mut tables = Vec::new();
    for row in transaction.query(TABLES, &[])? {
        let (schema, table, is_visible): (&str, &str, bool) =
            (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?);
        let full = format!("{schema}.{table}");
        let is_named_in_full =
            !is_visible || wanted.is_some_and(|wanted| wanted.eq_ignore_ascii_case(&full));
        names.push(if is_named_in_full {
            full
        } else {
            table.to_owned()
        });
        let oid: u32 = row.try_get(3)?;
        tables.push((format!("{}.{}", quoted(schema), quoted(table)), oid));
    }
    let (table, oid) = tables.swap_remove(choose_table(wanted, &names)?);
    let query = format!("SELECT * FROM {table}");
    let order = order_of(transaction, &query, oid)?;
    if order.is_empty() {
        return Ok(query);
    }
    Ok(format!("{query} ORDER BY {}", order.join(", ")))
}

/// What keeps a table's rows in their places after an `UPDATE`: its primary key, or else all its columns.
fn order_of(transaction: &mut Transaction, query: &str, oid: u32) -> Result<Vec<String>> {
    const SORTABLE: [Type; 9] = [
        Type::INT2,
        Type::INT4,
        Type::INT8,
        Type::NUMERIC,
        Type::FLOAT4,
        Type::FLOAT8,
        Type::DATE,
        Type::TIMESTAMP,
        Type::TIMESTAMPTZ,
    ];
    if transaction
        .query_one(IS_ORDERED_VIEW, &[&oid])?
        .try_get(0)?
    {
        return Ok(Vec::new());
    }
    let key = transaction.query(PRIMARY_KEY, &[&oid])?;
    if !key.is_empty() {
        return key.iter().map(|row| Ok(quoted(row.try_get(0)?))).collect();
    }
    let statement = transaction.prepare(query)?;
    let order = statement.columns().iter().map(|column| {
        let cast = if SORTABLE.contains(column.type_()) {
            ""
        } else {
            "::text"
        };
        quoted(column.name()) + cast
    });
    Ok(order.collect())
}

/// The SQL that spells a column as other sources would.
fn as_text(column: &str, kind: &Type) -> String {
    match (kind, kind.kind()) {
        (_, Kind::Domain(base)) => as_text(column, base),
        (_, Kind::Array(_)) => format!("to_json({column})::text"),
        (&Type::BOOL | &Type::BPCHAR, _) => format!("{column}::text"),
        (&Type::MONEY, _) => format!("{column}::numeric::text"),
        (&Type::INTERVAL, _) => format!("extract(epoch FROM {column})::float8::text"),
        (&Type::TIMESTAMPTZ, _) => format!(
            "({column} AT TIME ZONE 'UTC')::text || CASE WHEN isfinite({column}) THEN 'Z' ELSE '' END"
        ),
        (&Type::BYTEA, _) => format!("encode({column}, 'hex')"),
        _ => format!("format('%s', {column})"),
    }
}
