"""k-NN scores of many subsets at once. All hand-tuned code is here, and `reference` says what it computes."""
