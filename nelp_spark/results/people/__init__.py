"""A run's tables about single users: their flags, and the pile-ons and sprees."""
