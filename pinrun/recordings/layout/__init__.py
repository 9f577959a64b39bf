"""What a file's arrays mean: which one holds the traces, its axes, its clock, its neurons and events."""
