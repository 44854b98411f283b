"""Read a site's folder, and count what it holds by the method's plain definitions."""

import pandas as pd

from nelp_spark.engines.reading.combining import read_inputs
from nelp_spark.inputs.files.sources import find_in_folder
from nelp_spark.inputs.settings import Input
from tests.inputs.frames import records


def read_folder(engine, folder, settings=None, **sources):
    tables = ("links", "posts", "opinions", "replies")
    found = {
        name: sources.get(name) or find_in_folder(engine, str(folder), name) for name in tables
    }
    return read_inputs(engine, found | sources, Input.model_validate(settings or {}))


def after_cleaning(inputs, stance=None):
    """Return the counts as `nelp check` words them. `stance` gives texts their signs."""
    links, posts, opinions = (
        pd.DataFrame(records(table.frame))
        for table in (inputs.links, inputs.posts, inputs.opinions)
    )
    users = {*links.src, *links.dst, *posts.author, *opinions.user}
    links = links[links.src != links.dst].drop_duplicates()
    if "text" in opinions:
        opinions["value"] = opinions.value.where(opinions.text.isna(), stance(opinions.text))
    if "time" in opinions:
        times = opinions.time.astype(float).fillna(float("-inf"))
        opinions = opinions[times == times.groupby([opinions.user, opinions.post]).transform("max")]
    signs = opinions.groupby(["user", "post"]).value.sum()
    own, known = set(zip(posts.author, posts.post, strict=True)), set(posts.post)
    signs = [sign for pair, sign in signs.items() if pair not in own and pair[1] in known]
    return (
        f"{len(users)} users, {len(links)} links, {len(known)} posts, "
        f"{sum(sign > 0 for sign in signs)} likes, {sum(sign < 0 for sign in signs)} dislikes"
    )
