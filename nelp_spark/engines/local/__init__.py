"""The engine for data that fits one machine: Arrow and compiled loops, with no Java."""
