"""What a campaign adds up to: its products, its indicators, and its burden on the environment."""
