"""Units, pipes and tasks -> every way the plant could be, and the flowsheet and time line of one."""
