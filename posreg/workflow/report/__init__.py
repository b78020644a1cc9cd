"""The client's report: its sections, its pictures, and the one page that holds them."""
