"""NAViEPI and DeepDWI files: zero-filled k-space, with coil maps and navigators in other files."""
