"""Watches and commands a running fleet over HTTP."""
