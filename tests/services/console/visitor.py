"""The console over plain HTTP, as a browser with no script uses it."""

import re


def token_in(page):
    return re.search(r'\?token=(\w+)"', page.text)[1]


def sign_in(http, key, **fields):
    """Gives the answer to the form."""
    token = token_in(http.get("/"))
    return http.post("/sign-in", params={"token": token}, data={"key": key, **fields}, follow_redirects=False)


def post(http, path, **options):
    return http.post(path, params={"token": token_in(http.get("/"))}, follow_redirects=False, **options)
