"""The scorecard as text, JSON, Markdown and HTML. Nothing here trains."""
