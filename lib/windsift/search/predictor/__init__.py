"""From the search to a warning: features, a k-NN classifier pooled over sisters, and the test that it must pass.

Times are hours since 1970. A row stands for one hour of running, and its time is that hour's end.
"""
