//! Finds the header of a pedigree or of a table of sexes, and the columns that it names.

use std::cmp::Reverse;

use super::columns::{ADD_HEADER, PedigreeColumns, names_in, table_width, without_comments};
use super::values::{has_digit, is_whole_number};
use crate::formats::cells::TextRow;
use crate::formats::headings::{FAMILY_HEADINGS, HEADER_SEARCH_ROWS, Headings, SAMPLE_HEADINGS};

/// What one column of a pedigree may be called.
struct RoleHeadings {
    /// These may have "id" after them, so that "f" stands for `FID` and "" for `ID`.
    usual: &'static [&'static str],
    /// These are looked for if no column has a usual heading.
    other: &'static [&'static str],
}

const FAMILY: RoleHeadings = RoleHeadings { usual: &["f", "fam", "family", "pedigree"], other: FAMILY_HEADINGS };
const CHILD: RoleHeadings = RoleHeadings {
    usual: &["", "i", "child", "kid", "individual", "sample", "person", "offspring", "proband", "animal"],
    other: &["child", "children", "offspring", "proband", "progeny", "calf", "line", "kind", "enfant"],
};
const FATHER: RoleHeadings = RoleHeadings {
    usual: &["pat", "father", "paternal", "dad", "sire", "p"],
    other: &["father", "paternal", "dad", "sire", "maleparent", "parent1", "vater", "père", "pere", "padre"],
};
const MOTHER: RoleHeadings = RoleHeadings {
    usual: &["mat", "mother", "maternal", "mom", "mum", "dam", "m"],
    other: &["mother", "maternal", "mom", "mum", "dam", "femaleparent", "parent2", "mutter", "mère", "mere", "madre"],
};
const SEX: RoleHeadings = RoleHeadings {
    usual: &["sex", "gender"],
    other: &["sex", "reportedsex", "geneticsex", "inferredsex", "sexatbirth", "pedsex", "geschlecht", "sexe", "sexo"],
};

pub struct PedigreeHeader {
    pub columns: PedigreeColumns,
    /// The index of the first row below the header.
    pub first_row: usize,
    /// Whether the child and both parents have usual headings, so that the row can be nothing but a header.
    pub is_certain: bool,
    /// A warning, if a column was taken without its heading being known.
    pub doubt: Option<String>,
}

impl RoleHeadings {
    fn usual_columns(&self, headings: &Headings) -> impl Iterator<Item = usize> {
        headings.columns(|heading| {
            self.usual.contains(&heading) || heading.strip_suffix("id").is_some_and(|stem| self.usual.contains(&stem))
        })
    }

    fn find(&self, headings: &Headings) -> Option<usize> {
        self.usual_columns(headings).next().or_else(|| headings.find(self.other))
    }
}

/// A header that names both parents is taken before one that does not.
pub fn find_header(rows: &[TextRow]) -> Option<PedigreeHeader> {
    // The last row has nothing to head. See `lone_header`.
    let candidates = 0..HEADER_SEARCH_ROWS.min(rows.len().saturating_sub(1));
    let headers = candidates.filter(|&index| !is_below_data(rows, index)).filter_map(|index| read_header(rows, index));
    headers.min_by_key(|header| (!header.is_certain, Reverse(header.columns.parent_columns().count())))
}

/// The table's only row, if that has the usual headings of a child and both parents, and neither a number nor a header.
pub fn lone_header<'a>(rows: &'a [TextRow<'a>]) -> Option<&'a TextRow<'a>> {
    let [row] = without_comments(rows)[..] else { return None };
    let has_number = row.cells.iter().any(|cell| is_whole_number(cell));
    (names_whole_trio(&Headings::new(row, &[])) && !has_number && find_header(rows).is_none()).then_some(row)
}

/// Whether a row has a heading that nobody would call a sample, such as `IID` or `sex`.
pub fn names_more_than_people(row: &TextRow) -> bool {
    let headings = Headings::new(row, &[]);
    headings.columns(|heading| heading.ends_with("id") && heading != "kid").next().or(SEX.find(&headings)).is_some()
}

fn names_whole_trio(headings: &Headings) -> bool {
    [CHILD, FATHER, MOTHER].iter().all(|role| role.usual_columns(headings).next().is_some())
}

/// Whether a row above this one is as wide, and is not a row of group names. Those have no digits where the data do.
fn is_below_data(rows: &[TextRow], index: usize) -> bool {
    let may_be_data = |above: &TextRow| has_digit(above.line) || !has_digit(rows[index + 1].line);
    rows[..index].iter().any(|above| !above.is_comment() && above.width() == rows[index].width() && may_be_data(above))
}

fn read_header(rows: &[TextRow], index: usize) -> Option<PedigreeHeader> {
    let row = &rows[index];
    let headings = Headings::new(row, &rows[index + 1..]);
    let parents = [FATHER.find(&headings), MOTHER.find(&headings)];
    let sex = SEX.find(&headings);
    if parents == [None; 2] && sex.is_none() {
        return None;
    }
    let first_row = index + 1 + usize::from(is_row_of_column_types(&rows[index + 1]));
    let body = without_comments(&rows[first_row..]);

    // Of columns such as ID and Sample, the child's is the one by which parents are named.
    let with_child = |child| PedigreeColumns { family: FAMILY.find(&headings), child, parents, sex };
    let by_usual_heading =
        CHILD.usual_columns(&headings).map(with_child).min_by_key(|columns| Reverse(columns.links(&body)));
    let by_other_heading = || headings.find(CHILD.other).or_else(|| headings.find(SAMPLE_HEADINGS)).map(with_child);
    let columns = by_usual_heading.or_else(by_other_heading)?;

    // The row `F kid dad mum 1` is no header if dad has a row too. Nor is `kid dad mum`, above the parents' rows alone.
    let has_number = row.cells.iter().any(|cell| is_whole_number(cell));
    let has_row = |column: usize| names_in(&body, columns.child).any(|name| name == row.cell(column));
    let has_children = || columns.parent_columns().any(|column| names_in(&body, column).next().is_some());
    if !row.is_comment() && sex.is_none() && columns.parent_columns().any(has_row) && (has_number || !has_children()) {
        return None;
    }
    let is_certain = names_whole_trio(&headings);
    let header = PedigreeHeader { columns, first_row, is_certain, doubt: None };
    if is_certain {
        return Some(header);
    }
    // Fewer or rarer headings may be words of a comment, or names in a row of data.
    let is_as_wide =
        headings.width() == table_width(&body) || !row.is_comment() && headings.width() > table_width(&body);
    (is_as_wide && !has_number).then(|| with_unnamed_parents(header, &body))
}

/// An Oxford `.sample` has a second line of headings, such as `0 0 0 D D B`.
fn is_row_of_column_types(row: &TextRow) -> bool {
    row.cell(0) == "0"
        && row.cells.iter().all(|cell| ["0", "D", "C", "P", "B"].contains(&cell.as_str()))
        && row.cell(1) == "0"
}

/// Adds the parents whose headings are not known, if the columns in which they usually stand hold names.
fn with_unnamed_parents(header: PedigreeHeader, body: &[&TextRow]) -> PedigreeHeader {
    let named = header.columns;
    let is_free = |column: usize| ![named.family, Some(named.child), named.sex].contains(&Some(column));
    let holds_names = |column: usize| is_free(column) && named.is_like_names(body, column);
    let parents = match named.parents {
        [Some(father), None] if holds_names(father + 1) => [father, father + 1],
        [None, Some(mother)] if mother > 0 && holds_names(mother - 1) => [mother - 1, mother],
        [None, None] => {
            let after_child = [named.child + 1, named.child + 2];
            let has_links = after_child.iter().any(|&column| named.links_in(body, column) > 0);
            if !has_links || !after_child.into_iter().all(is_free) {
                return header;
            }
            after_child
        }
        _ => return header,
    };
    let columns = PedigreeColumns { parents: parents.map(Some), ..named };
    let doubt = format!("not all of its headings are known, and its columns are taken for {columns}. {ADD_HEADER}");
    PedigreeHeader { columns, doubt: Some(doubt), ..header }
}
