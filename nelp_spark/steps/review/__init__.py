"""Let a person judge a few pairs, and set the cut-off and the probabilities by the answers."""
