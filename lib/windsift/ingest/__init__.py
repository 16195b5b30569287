"""From vendors' exports to the store's registers, events and failures."""
