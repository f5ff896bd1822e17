"""Readers and writers of files. `readers` has the table through which every case is opened."""
