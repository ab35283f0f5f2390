"""Case + choices -> Model: the logic, and one multistage DAE for each structure."""
