//! Holds what the site's servers serve against the twins that it can have.

use super::groups::Groups;
use super::names::Part;
use crate::files::Faults;
use crate::site::model::Site;
use crate::site::protocol::ServedProperty;

pub fn check(site: &Site, groups: &mut Groups, faults: &mut Faults) {
    for server in site.settings.servers.values() {
        for property in server.properties() {
            check_property(property, groups, faults);
        }
    }
}

fn check_property(property: &ServedProperty, groups: &mut Groups, faults: &mut Faults) {
    let group = groups.of_id(&property.twin, property.twin_span, faults);
    let name = property.name.as_str();
    let span = property.name_span;

    if name == ServedProperty::ONLINE {
        if property.access.writes() {
            faults.error(span, "presence cannot be written", "remove \"access\"");
        }
        return;
    }

    let reported = property.access.reads().then_some(Part::Reported);
    let desired = property.access.writes().then_some(Part::Desired);
    for part in reported.into_iter().chain(desired) {
        group.check_name(part, name, span, faults);

        if group
            .property(part, name)
            .is_some_and(|each| each.is_secret)
        {
            let message = format!("\"{name}\" is secret, so it cannot be served");
            faults.error(
                span,
                message,
                "remove it here, or \"secret\" from the point",
            );
        }
    }
}
