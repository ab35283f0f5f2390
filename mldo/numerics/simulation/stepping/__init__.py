"""Through one element, or up to an event."""
