"""Exact sampling of circuits that conserve particle number."""
