"""The one rule for a site whose positive links are too few to say anything about it."""

USERS_PER_LINK = 10
"""With less than one link for so many users, over four fifths of the users have none."""


def has_too_few_links(links: int, users: int) -> bool:
    """Return whether a site is treated as one with no links: links < users / `USERS_PER_LINK`."""
    return links * USERS_PER_LINK < users
