//! What a request for a job may choose from. The dashboard makes its form from this, and so keeps no lists of its own.

use clap::ValueEnum;
use serde::Serialize;

use crate::workflows::{JobKind, KINDS, MainInput, MethodName, PARTICULAR_OPTIONS, Preset};

#[derive(Serialize)]
pub struct JobMenu {
    jobs: Vec<KindOnMenu>,
    methods: Vec<MenuItem>,
    presets: Vec<MenuItem>,
}

#[derive(Serialize)]
struct KindOnMenu {
    name: &'static str,
    title: &'static str,
    about: &'static str,
    done: &'static str,
    main_input: MainInput,
    needs_panel: bool,
    writes_records: bool,
    /// The keys of the options that only other kinds have.
    lacks: Vec<&'static str>,
    fields: Vec<MenuItem>,
}

/// One value of a setting.
#[derive(Serialize)]
struct MenuItem {
    name: String,
    help: Option<String>,
    is_default: bool,
}

impl JobMenu {
    pub fn of_all_kinds() -> Self {
        Self {
            jobs: KINDS.iter().map(|kind| KindOnMenu::new(kind)).collect(),
            methods: menu_items(MethodName::value_variants(), Some(MethodName::default())),
            presets: menu_items(Preset::value_variants(), Some(Preset::default())),
        }
    }
}

impl KindOnMenu {
    fn new(kind: &JobKind) -> Self {
        let particular_keys = PARTICULAR_OPTIONS.iter().map(|option| option.key);
        let lacks = particular_keys.filter(|key| !kind.options.contains(key)).collect();
        let fields = menu_items(kind.fields, None);
        let JobKind { name, title, about, done, main_input, needs_panel, writes_records, .. } = *kind;
        Self { name, title, about, done, main_input, needs_panel, writes_records, lacks, fields }
    }
}

/// The values with the names and the help that the command line has for them.
fn menu_items<T: ValueEnum + PartialEq>(values: &[T], default: Option<T>) -> Vec<MenuItem> {
    let item = |value: &T| {
        let described = value.to_possible_value()?;
        Some(MenuItem {
            name: described.get_name().to_owned(),
            help: described.get_help().map(ToString::to_string),
            is_default: Some(value) == default.as_ref(),
        })
    };
    values.iter().filter_map(item).collect()
}
