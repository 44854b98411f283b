"""Find pairs that are worth scoring although they have no dislike."""
