"""What every feature shares: the configuration, histories, days, texts, PLS and errors."""
