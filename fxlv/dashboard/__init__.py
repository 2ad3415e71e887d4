"""The read-only web pages and JSON API. Private: the public names are the routes."""
