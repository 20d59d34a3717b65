"""Reading `If-Match` and `If-None-Match`, whose tags a compressing proxy may have rewritten."""

import re

# nginx makes a tag weak. Apache, Caddy and Jetty add the coding, inside the quotes or after them.
_TAG = re.compile(r'(?:W/)?"?([0-9a-z]{1,64})"?(?:[-;+:_.]{1,2}(?:gzip|br|deflate|zstd|compress)"?){0,3}')


def tags_in(header: str) -> set[str]:
    """The tags as we sent them, without their quotes. Any that cannot be ours is left out."""
    return {found[1] for tag in header.split(",") if (found := _TAG.fullmatch(tag.strip()))}
