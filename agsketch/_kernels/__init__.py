"""The compiled per-edge loops. Their sources are in cython_ext/."""
