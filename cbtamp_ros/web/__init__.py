"""The operator's console, its HTTP interface, and the editor. They need the extra `console`."""
