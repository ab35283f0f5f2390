"""What a control may state beyond its bounds and steps."""
