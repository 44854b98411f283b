"""Questions about a finished run: how good it is, why a pair has its score, and what to export."""
