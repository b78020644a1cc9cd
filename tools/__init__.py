"""For maintainers: commands that build and check the project. They are not installed."""
