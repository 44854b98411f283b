"""Measuring and explaining: the only code that looks at true negative links."""
