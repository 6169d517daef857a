//! The flags that say where a database is, made from each kind's fields.

use anyhow::Result;
use clap::{Arg, ArgAction, ArgGroup, ArgMatches, Args, Command, FromArgMatches};

use super::line_from_stdin;
use crate::targets::location::{Input, all_fields, kinds};
use crate::targets::{Connection, TypedLocation};
use crate::workflow::Error;

pub struct LocationFlags(TypedLocation);

impl LocationFlags {
    pub fn connection(mut self) -> Result<Connection> {
        for field in all_fields() {
            if matches!(field.input, Input::Secret(_)) && self.0.get(field.name) == Some("-") {
                self.0.set(field, line_from_stdin()?);
            }
        }
        Ok(self.0.connection(|field| field.name).map_err(Error::from)?)
    }
}

impl Args for LocationFlags {
    fn augment_args(mut command: Command) -> Command {
        let first_fields = || kinds().map(|kind| kind.fields()[0].name);
        for kind in kinds() {
            let first = kind.fields()[0].name;
            for field in kind.fields() {
                let others = kinds().filter(|other| {
                    other.fields()[0].name != first && !other.refused_fields().contains(&field.name)
                });
                let flag = Arg::new(field.name)
                    .long(field.name.replace('_', "-"))
                    .help(field.help)
                    .conflicts_with_all(others.map(|other| other.fields()[0].name));
                let flag = match field.input {
                    Input::Text(value) => flag.value_name(value),
                    Input::Secret(value) => flag
                        .value_name(value)
                        .help(format!("{}; \"-\" reads it from standard input", field.help)),
                    Input::List(value) => {
                        flag.value_name(value).num_args(1..).action(ArgAction::Append)
                    }
                    Input::Checkbox => flag.action(ArgAction::SetTrue),
                };
                let required = field.requires.unwrap_or(first);
                command =
                    command.arg(if field.name == first { flag } else { flag.requires(required) });
            }
        }
        command.group(ArgGroup::new("kind").args(first_fields()).required(true))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for LocationFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(TypedLocation::read(|field| match field.input {
            Input::Checkbox => matches.get_flag(field.name).then(String::new),
            Input::List(_) => matches
                .get_many(field.name)
                .map(|names| names.cloned().collect::<Vec<String>>().join(",")),
            _ => matches.get_one(field.name).cloned(),
        })))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}
