"""The terminal mixer and the browser pages. Private."""
