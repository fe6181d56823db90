//! Makes a command for each kind of job, whose help shows only the options that apply to it.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches, Subcommand, ValueEnum};

use super::job::JobOptions;
use crate::inputs::NamedInputs;
use crate::workflows::{Field, JobKind, KINDS, MainInput, PARTICULAR_OPTIONS, TUNING};

/// The arguments of `haploom KIND INPUT …` or `haploom plan KIND INPUT …`, which differ in their `Flags`.
///
/// The kinds come from the table [`KINDS`] and are no enum, so clap's traits are implemented here and not derived.
pub struct JobCommand<Flags> {
    pub kind: &'static JobKind,
    input: MainInputArgs,
    pub flags: Flags,
    pub options: JobOptions,
}

/// The flags that a command has beside the options of the job itself.
pub trait JobFlags: Args {
    /// The line that describes the command in the help.
    fn about(kind: &JobKind) -> String;

    /// The flags of a job that this command refuses or has no use for.
    const HIDDEN: &[&str] = &[];

    /// Whether the command is only for the kinds of job that write records.
    const NEEDS_RECORDS: bool = false;
}

#[derive(Args)]
struct MainInputArgs {
    // Its help, and whether it is required, depend on the kind of job and are set in `command_for`.
    input: Option<PathBuf>,

    /// The sites to call, as VCF, BCF or a table [default: the panel's, or the input's, or those found in the reads]
    #[arg(long, value_name = "F", conflicts_with = "panel")]
    sites: Option<PathBuf>,
}

impl<Flags> JobCommand<Flags> {
    pub fn inputs(&self) -> NamedInputs {
        self.options.inputs(self.input.input.as_deref(), self.input.sites.as_deref())
    }
}

fn kinds_for<Flags: JobFlags>() -> impl Iterator<Item = &'static JobKind> {
    KINDS.iter().copied().filter(|kind| kind.writes_records || !Flags::NEEDS_RECORDS)
}

fn command_for<Flags: JobFlags>(kind: &'static JobKind) -> Command {
    let command = Command::new(kind.name);
    let command = MainInputArgs::augment_args(command);
    let command = Flags::augment_args(command);
    let command = JobOptions::augment_args(command);
    let command = command.about(Flags::about(kind)).long_about(None);
    let command = command.mut_args(|flag| {
        let is_hidden = flag.is_hide_set() || Flags::HIDDEN.contains(&flag.get_id().as_str());
        match flag.get_id().as_str() {
            "input" => describe_input(kind, flag),
            "output" if kind.writes_records => flag.required(true),
            _ if !kind.writes_records && is_about_records(&flag) => flag.hide(true),
            _ => flag.hide(is_hidden),
        }
    });
    show_options_of(kind, command)
}

fn describe_input(kind: &JobKind, input: Arg) -> Arg {
    let input = input.help(kind.input_help);
    match kind.main_input {
        MainInput::Required => input.required(true),
        MainInput::InPlaceOfReads => input.required_unless_present("reads").conflicts_with_all(["reads", "fasta"]),
        MainInput::OptionalWithReads => input.required_unless_present("reads"),
    }
}

/// Whether a flag bears only on how records are computed or written.
fn is_about_records(flag: &Arg) -> bool {
    let is_for_method_or_cluster =
        flag.get_help_heading().is_some_and(|heading| [TUNING, "Cluster"].contains(&heading));
    is_for_method_or_cluster || ["output", "name", "fields", "preset"].contains(&flag.get_id().as_str())
}

/// Hides the options that do not apply to a kind of job. They are still parsed, so that the job can warn of them.
pub fn show_options_of(kind: &'static JobKind, command: Command) -> Command {
    command.mut_args(|mut flag| {
        let key = flag.get_id().to_string();
        let is_for_some_kinds_only = PARTICULAR_OPTIONS.iter().any(|option| option.key == key);
        if is_for_some_kinds_only && !kind.options.contains(&key.as_str()) {
            flag = flag.hide(true);
        }
        if let Some((_, help)) = kind.option_help.iter().find(|(option, _)| *option == key) {
            flag = flag.help(help).long_help(None);
        }
        if key == "fields" { show_fields_of(kind, flag) } else { flag }
    })
}

/// Hides the values of `--fields` that a kind of job does not write. They too are still parsed.
fn show_fields_of(kind: &JobKind, flag: Arg) -> Arg {
    let choice = |field: &Field| Some(field.to_possible_value()?.hide(!kind.fields.contains(field)));
    let names = PossibleValuesParser::new(Field::value_variants().iter().filter_map(choice));
    flag.value_parser(names.try_map(|name| Field::from_str(&name, true)))
}

impl<Flags: JobFlags> FromArgMatches for JobCommand<Flags> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let (name, matches) = matches.subcommand().ok_or_else(|| clap::Error::new(ErrorKind::MissingSubcommand))?;
        let kind = KINDS.iter().find(|kind| kind.name == name);
        Ok(Self {
            kind: kind.ok_or_else(|| clap::Error::new(ErrorKind::InvalidSubcommand))?,
            input: MainInputArgs::from_arg_matches(matches)?,
            flags: Flags::from_arg_matches(matches)?,
            options: JobOptions::from_arg_matches(matches)?,
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

impl<Flags: JobFlags> Subcommand for JobCommand<Flags> {
    fn augment_subcommands(parent: Command) -> Command {
        parent.subcommands(kinds_for::<Flags>().map(command_for::<Flags>))
    }

    fn augment_subcommands_for_update(parent: Command) -> Command {
        Self::augment_subcommands(parent)
    }

    fn has_subcommand(name: &str) -> bool {
        kinds_for::<Flags>().any(|kind| kind.name == name)
    }
}
