"""The `production` job."""
