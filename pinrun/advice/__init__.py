"""Words for the user: a first spec for a recording, and what to believe of a run and to try next."""
