"""The sections that each kind of result is shown in."""
