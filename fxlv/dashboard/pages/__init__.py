"""A module a page: its queries and charts. Its template has the same name."""
