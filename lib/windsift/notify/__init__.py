"""Tells people of new and escalated alerts and of dead feeds, by webhook and e-mail."""
