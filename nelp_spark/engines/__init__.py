"""What an engine must provide, the choice between the two, and the engines themselves."""
