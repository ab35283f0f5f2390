"""Case + choices -> Model: one multistage DAE for each structure."""
