//! Typed, size-checked access to the fields of an R list. Large fields are borrowed, not copied.
//!
//! A record must have every field that is read, even one that is `NULL`, and no other.

use std::cell::Cell;

use extendr_api::prelude::*;
use ndarray::{ArrayView2, ShapeBuilder};
use nullstrap_core::study::Counts;

pub type Parsed<T> = std::result::Result<T, String>;

struct Field {
    name: String,
    value: Robj,
    /// The same value, if it is a list with names.
    record: Option<Record>,
    /// Its elements that are such lists, if it is a list without names.
    records: Vec<Record>,
    read: Cell<bool>,
}

pub struct Record(Vec<Field>);

fn malformed(name: &str) -> String {
    format!("field `{name}` is missing, or has the wrong type or size")
}

fn view<'a, T>(value: &Robj, data: &'a [T]) -> Option<ArrayView2<'a, T>> {
    let dim = value.get_attrib("dim")?.as_integer_vector()?;
    let [rows, columns] = dim[..] else { return None };
    ArrayView2::from_shape((rows as usize, columns as usize).f(), data).ok()
}

fn indices(value: &Robj, len: usize) -> Option<Vec<usize>> {
    let index =
        |&position: &i32| usize::try_from(position).ok()?.checked_sub(1).filter(|&i| i < len);
    value.as_integer_slice()?.iter().map(index).collect()
}

impl Record {
    pub fn new(list: &List) -> Self {
        let record = |value: Robj| {
            value.as_list().filter(|list| list.names().is_some()).as_ref().map(Self::new)
        };
        let field = |(name, value): (&str, Robj)| Field {
            name: name.to_owned(),
            record: record(value.clone()),
            records: match value.as_list() {
                Some(list) if list.names().is_none() => list.values().filter_map(record).collect(),
                _ => Vec::new(),
            },
            value,
            read: Cell::new(false),
        };
        Self(list.iter().map(field).collect())
    }

    /// Fails on any field, at any depth, that nothing has read.
    pub fn finish(&self) -> Parsed<()> {
        self.0.iter().try_for_each(|field| match &field.record {
            _ if !field.read.get() => Err(format!("field `{}` is unknown", field.name)),
            Some(record) => record.finish(),
            None => field.records.iter().try_for_each(Self::finish),
        })
    }

    fn field(&self, name: &str) -> Parsed<&Field> {
        let field =
            self.0.iter().find(|field| field.name == name).ok_or_else(|| malformed(name))?;
        field.read.set(true);
        Ok(field)
    }

    pub fn get(&self, name: &str) -> Parsed<&Robj> {
        self.read(name, Some)
    }

    fn read<'a, T>(&'a self, name: &str, parse: impl FnOnce(&'a Robj) -> Option<T>) -> Parsed<T> {
        parse(&self.field(name)?.value).ok_or_else(|| malformed(name))
    }

    pub fn record(&self, name: &str) -> Parsed<&Self> {
        self.field(name)?.record.as_ref().ok_or_else(|| malformed(name))
    }

    pub fn records(&self, name: &str) -> Parsed<&[Self]> {
        let field = self.field(name)?;
        let whole = field.records.len() == field.value.len();
        whole.then_some(&field.records[..]).ok_or_else(|| malformed(name))
    }

    /// The value that the field's text names.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Parsed<T> {
        let text = self.text(name)?;
        let found = choices.iter().find(|choice| choice.0 == text);
        found.map(|choice| choice.1).ok_or_else(|| format!("field `{name}` cannot be `{text}`"))
    }

    pub fn integers(&self, name: &str) -> Parsed<&[i32]> {
        self.read(name, |value| value.as_integer_slice())
    }

    pub fn text(&self, name: &str) -> Parsed<&str> {
        self.read(name, |value| value.as_str())
    }

    pub fn number(&self, name: &str) -> Parsed<f64> {
        self.read(name, |value| value.as_real().or(value.as_integer().map(f64::from)))
    }

    pub fn count(&self, name: &str) -> Parsed<usize> {
        Ok(self.number(name)? as usize)
    }

    pub fn flag(&self, name: &str) -> Parsed<bool> {
        Ok(self.flags(name, 1)?[0])
    }

    pub fn flags(&self, name: &str, len: usize) -> Parsed<Vec<bool>> {
        self.read(name, |value| {
            let flags = value.as_logical_slice().filter(|flags| flags.len() == len)?;
            Some(flags.iter().map(|flag| flag.is_true()).collect())
        })
    }

    /// R's one-based positions among `len` things, as indices.
    pub fn indices(&self, name: &str, len: usize) -> Parsed<Vec<usize>> {
        self.read(name, |value| indices(value, len))
            .map_err(|cause| format!("{cause}, or points outside"))
    }

    /// A list of such positions.
    pub fn index_sets(&self, name: &str, len: usize) -> Parsed<Vec<Vec<usize>>> {
        self.read(name, |value| value.as_list()?.values().map(|set| indices(&set, len)).collect())
    }

    /// Reads a field that may be `NULL`.
    pub fn optional<T>(
        &self,
        name: &str,
        read: impl FnOnce(&str) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        (!self.get(name)?.is_null()).then(|| read(name)).transpose()
    }

    pub fn reals(&self, name: &str, len: Option<usize>) -> Parsed<&[f64]> {
        self.read(name, |value| value.as_real_slice().filter(|x| len.unwrap_or(x.len()) == x.len()))
    }

    pub fn matrix(
        &self,
        name: &str,
        rows: Option<usize>,
        columns: Option<usize>,
    ) -> Parsed<ArrayView2<'_, f64>> {
        self.read(name, |value| {
            let matrix = view(value, value.as_real_slice()?)?;
            let (height, width) = matrix.dim();
            (rows.unwrap_or(height) == height && columns.unwrap_or(width) == width)
                .then_some(matrix)
        })
    }

    pub fn counts(&self, name: &str, dim: Option<(usize, usize)>) -> Parsed<Counts<'_>> {
        self.read(name, |value| {
            let counts = match value.as_integer_slice() {
                Some(data) => Counts::Integer(view(value, data)?),
                None => Counts::Real(view(value, value.as_real_slice()?)?),
            };
            (dim.unwrap_or(counts.dim()) == counts.dim()).then_some(counts)
        })
    }
}
