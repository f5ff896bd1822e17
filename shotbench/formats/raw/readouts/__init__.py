"""The one path from a scanner's readouts to a case, which ISMRMRD and Siemens .dat files share."""
