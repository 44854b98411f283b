"""Split text files into rows and fields."""
