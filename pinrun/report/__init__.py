"""Any run as an HTML page. Nothing here trains."""
