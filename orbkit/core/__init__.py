"""What every layer uses: checks on arguments, results, text, warnings, progress and files."""
