"""What the stored registers say of the feed: its quality, and how it has changed."""
