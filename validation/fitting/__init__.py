"""`fit`, with the folder and the report that it writes. The estimation itself is in `analysis.fitting`."""
