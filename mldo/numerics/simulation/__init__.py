"""A recipe -> what comes of it, by error-controlled integration."""
