"""ISMRMRD (MRD) raw data in HDF5."""
