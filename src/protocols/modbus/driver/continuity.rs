//! Whether a line's connection is still the one on which a unit named itself.
//!
//! Some devices close the connection after each reply, or after a fixed number of them. They could
//! never be checked and written to on one connection, so for them the next one counts as the same.

#[derive(Clone, Copy, Debug, Default)]
pub struct Continuity {
    /// How many connections have been made.
    pub connections: u64,
    /// How many of them did not follow one that the device closed by habit.
    pub breaks: u64,
    /// On the present connection.
    replies: u64,
    /// On the last connection that the device closed.
    last_replies: u64,
    /// The device has closed two connections in a row after so many replies.
    habit: Option<u64>,
    was_closed_by_habit: bool,
}

impl Continuity {
    pub fn has_habit(&self) -> bool {
        self.habit.is_some()
    }

    /// Whether the device is about to close the present connection, if it has not already.
    pub fn is_used_up(&self) -> bool {
        self.habit == Some(self.replies)
    }

    pub fn on_connect(&mut self) {
        self.connections += 1;
        self.breaks += u64::from(!self.was_closed_by_habit);
        self.was_closed_by_habit = false;
        self.replies = 0;
    }

    pub fn on_reply(&mut self) {
        self.replies += 1;
        self.habit = self.habit.filter(|habit| self.replies <= *habit);
    }

    pub fn on_close_by_device(&mut self) {
        self.was_closed_by_habit = self.is_used_up();

        if self.replies > 0 {
            self.habit = (self.replies == self.last_replies).then_some(self.replies);
            self.last_replies = self.replies;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After connections that the device closed with so many replies each.
    fn breaks(replies: &[u64]) -> u64 {
        let mut line = Continuity::default();
        line.on_connect();

        for count in replies {
            (0..*count).for_each(|_| line.on_reply());
            line.on_close_by_device();
            line.on_connect();
        }
        line.breaks - 1
    }

    #[test]
    fn a_new_connection_is_a_break_unless_the_device_closes_them_by_habit() {
        assert_eq!(breaks(&[1; 9]), 2);
        assert_eq!(breaks(&[2; 9]), 2);
        assert_eq!(breaks(&[0; 9]), 9);
        assert_eq!(breaks(&[1, 1, 1, 0]), 3);
        assert_eq!(breaks(&[1, 1, 1, 7, 1]), 4);
    }
}
