"""Decide whether a site has so few positive links that it is treated as having none."""

USERS_PER_LINK = 10
"""With fewer than one link per this number of users, over four fifths of the users have none."""


def has_too_few_links(links: int, users: int) -> bool:
    """Return whether a site is treated as one with no links: links < users / `USERS_PER_LINK`."""
    return links * USERS_PER_LINK < users
