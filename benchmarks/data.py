"""The networks that the benchmarks run on: the shared sets where they are, else generated ones."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from nelp_spark.study.simulation.folder import write_simulation
from nelp_spark.study.simulation.network import simulate_network
from nelp_spark.study.simulation.opinions import Behaviour

REAL = (
    *("bitcoin-otc-comments", "epinions-99", "firms", "fourforums", "monks", "polis"),
    *("states-disputes", "states-events", "travian", "wiki-rfa", "wiki-warming"),
    *("mafia", "openstack", "sanctions", "survivor"),
)
USERS, LINKS_PER_USER = 26_000, 22.7


@dataclass(frozen=True)
class Data:
    shared: Path | None
    scratch: Path

    def generated(self, users: int, name: str = "", **behaviour: float) -> Path:
        folder = self.scratch / f"generated-{users}{name}"
        if not (folder / "opinions.parquet").exists():
            # A folder that was cut short must not be taken for a whole one by the next run.
            draft = folder.with_name(f"{folder.name}-unfinished")
            write_simulation(draft, simulate_network(users, seed=7), 7, Behaviour(**behaviour))
            draft.rename(folder)
        return folder

    @property
    def large(self) -> Path:
        """About ten million opinions."""
        return self.shared / "data" / "epinions-sim" if self.shared else self.generated(USERS)

    @property
    def small(self) -> Path:
        return self.shared / "data" / "epinions-99" if self.shared else self.generated(99)

    @property
    def with_truth(self) -> list[Path]:
        if self.shared is None:
            return [self.generated(3_000)]
        return [*(self.shared / "data" / name for name in REAL), self.large]

    def with_links(self, links: int, hub: bool = False) -> Path:
        """About so many links, with two opinions for each. A third of all users follow a `hub`."""
        users = round(links / LINKS_PER_USER)
        plain = self.generated(users, "-sparse", likes_per_friend=1.3, admirers=0.14)
        if not hub:
            return plain
        folder, fans = self.scratch / f"{plain.name}-hub", np.arange(1, users, 3)
        folder.mkdir(exist_ok=True)
        for name in ("posts", "opinions"):
            shutil.copy(path_of(plain, name), folder)
        star = pd.DataFrame({"src": fans, "dst": 0})
        pd.concat([table(plain, "links"), star]).to_parquet(folder / "links.parquet", index=False)
        return folder

    def with_more_rows(self, hubs: bool) -> Path:
        """Add 250,000 links and 120,000 dislikes to `large`: at four hubs, or spread evenly."""
        links, posts, opinions = (
            table(self.large, name) for name in ("links", "posts", "opinions")
        )
        rng, folder = np.random.default_rng(0), self.scratch / ("hubs" if hubs else "even")
        old = np.unique(np.r_[links["src"], links["dst"], posts["author"]])
        people = np.r_[old, old.max() + 1 + np.arange(200_000 - len(old))]
        star, fan, critic = people.max() + 1 + np.arange(3)
        first_posts = posts.drop_duplicates("author")["post"].to_numpy()
        src = np.r_[people, np.full(50_000, fan)]
        dst = np.r_[np.full(200_000, star), people[:50_000]]
        raters = np.r_[np.full(20_000, critic), people[:100_000]]
        rated = np.r_[first_posts[:20_000], np.full(100_000, first_posts[-1])]
        if not hubs:
            src, dst, raters = (rng.choice(people, len(column)) for column in (src, dst, raters))
            rated = rng.choice(posts["post"], len(rated))
        dislikes = pd.DataFrame({"user": raters, "post": rated, "value": np.int8(-1)})
        tables = {
            "links": pd.concat([links, pd.DataFrame({"src": src, "dst": dst})]),
            "posts": posts,
            "opinions": pd.concat([opinions, dislikes]),
        }
        folder.mkdir(exist_ok=True)
        for name, rows in tables.items():
            rows.to_parquet(folder / f"{name}.parquet", index=False)
        return folder


def path_of(folder: Path, name: str) -> Path:
    return next(folder.glob(f"{name}.*"))


def table(folder: Path, name: str) -> pd.DataFrame:
    path = path_of(folder, name)
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
