"""Receivers' own files: NMEA and RTKLIB's."""
