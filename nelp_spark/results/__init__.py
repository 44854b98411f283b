"""What happens after scoring: storing a run, asking questions of it, and drawing its pages."""
