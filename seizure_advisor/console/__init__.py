"""The household's web app. Nothing is imported here: the summary and the client need no Flask."""
