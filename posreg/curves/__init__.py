"""Spaces of curves, and estimates in them. To add a kind of curve, subclass ``basis.Basis``."""
