"""Rewriting a sign-only program so that its dense register stays narrow."""
