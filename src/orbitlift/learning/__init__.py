"""Maximum-likelihood weights for features, from exact partition functions."""
