"""The lessons. They are a package so that they are installed with the library."""
