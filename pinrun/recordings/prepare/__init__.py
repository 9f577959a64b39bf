"""Traces to target rates: trials, averages, selection, repair and scaling."""
