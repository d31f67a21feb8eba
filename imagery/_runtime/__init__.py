"""Compiling, threads and arrays: what every layer stands on."""
