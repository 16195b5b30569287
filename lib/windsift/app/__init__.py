"""`windsift serve`: a local web app over the store. It frames what the features draw, and adds a signal explorer."""
