//! A template's parameters, and the values that they have here.

use std::collections::{BTreeSet, HashMap};

use super::source::MODBUS;
use crate::files::Node;
use crate::import::config::document::Keys;
use crate::import::config::error::ConfigError;
use crate::import::text::{Quoted, clean, comma_separated};

/// evcc's own defaults, for templates that give none.
const DEFAULTS: [(&str, &str); 3] = [("id", "1"), (MODBUS, "tcpip"), ("storageunit", "1")];
/// Those of the preset for batteries, which a template does not list.
const OF_BATTERIES: [&str; 5] = [
    "capacity",
    "minsoc",
    "maxsoc",
    "maxchargepower",
    "maxdischargepower",
];
/// They choose the connection or the part of the template, and no register within it.
const OF_NO_INTEREST: [&str; 5] = ["usage", MODBUS, "tcpip", "rs485serial", "rs485tcpip"];

pub struct Parameters<'a> {
    declared: &'a [Node],
    /// By their names in lower case.
    pub values: HashMap<String, String>,
    given: Vec<String>,
}

impl<'a> Parameters<'a> {
    pub fn of(template: &'a Node, given: &[(String, String)]) -> Result<Self, ConfigError> {
        let mut parameters = Self {
            declared: template.at("params").items(),
            values: DEFAULTS
                .map(|(name, value)| (name.to_owned(), value.to_owned()))
                .into(),
            given: given.iter().map(|(name, _)| name.clone()).collect(),
        };

        for declared in parameters.declared {
            let default = declared.word("default").filter(|value| !value.is_empty());
            parameters.values.extend(name_of(declared).zip(default));
        }
        if let Some(id) = parameters.declaration(MODBUS).word("id") {
            parameters.values.insert("id".to_owned(), id);
        }

        for (name, value) in given {
            parameters.check(name, value)?;
            parameters.values.insert(name.clone(), value.clone());
        }
        Ok(parameters)
    }

    fn declaration(&self, name: &str) -> &'a Node {
        let has_name = |declared: &&Node| name_of(declared).as_deref() == Some(name);
        self.declared
            .iter()
            .rfind(has_name)
            .unwrap_or(Node::absent())
    }

    pub fn choices(&self, name: &str) -> Vec<String> {
        let choices = self.declaration(name).at("choice").strings();
        choices.iter().map(|choice| clean(choice)).collect()
    }

    fn quoted_choices(&self, name: &str) -> Vec<Quoted> {
        self.choices(name)
            .iter()
            .map(|choice| Quoted::new(choice))
            .collect()
    }

    fn check(&self, name: &str, value: &str) -> Result<(), ConfigError> {
        if self.declaration(name).is_null() && name != "id" && !OF_BATTERIES.contains(&name) {
            let known = self.declared.iter().filter_map(name_of);
            return Err(ConfigError::UnknownParameter {
                name: Quoted::new(name),
                known: known.map(|name| Quoted::new(&name)).collect(),
            });
        }

        let choices = self.choices(name);
        if !choices.is_empty() && !choices.iter().any(|choice| choice == value) {
            return Err(ConfigError::NotAChoice {
                name: Quoted::new(name),
                value: Quoted::new(value),
                choices: self.quoted_choices(name),
            });
        }
        Ok(())
    }

    /// A note for each parameter that chose among registers without being given. One that evcc
    /// requires stops the import.
    pub fn account_for(&self, deciding: &BTreeSet<String>) -> Result<Vec<String>, ConfigError> {
        let is_open =
            |name: &&String| !self.given.contains(name) && !OF_NO_INTEREST.contains(&name.as_str());

        let mut notes = Vec::new();
        for name in deciding.iter().filter(is_open) {
            let choices = self.quoted_choices(name);
            let is_required = self.declaration(name).is_on("required") && !choices.is_empty();

            let state = match self.values.get(name) {
                Some(value) => Quoted::new(value).to_string(),
                None if is_required => {
                    let name = name.clone();
                    return Err(ConfigError::NeedsParameter { name, choices });
                }
                None => "not set".to_owned(),
            };
            let among = match &choices[..] {
                [] => String::new(),
                _ => format!(", to one of {}", comma_separated(&choices)),
            };
            notes.push(format!(
                "the registers depend on {name}, which is {state}; --param {name}=VALUE sets \
                 it{among}"
            ));
        }

        Ok(notes)
    }
}

fn name_of(declared: &Node) -> Option<String> {
    declared.word("name").map(|name| name.to_lowercase())
}
