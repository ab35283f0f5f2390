"""The NRTL parameters of two substances: measured, or estimated by UNIFAC."""
