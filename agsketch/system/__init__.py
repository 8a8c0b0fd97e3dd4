"""What the operating system gives: errors, atomic files, threads and temporary files."""
