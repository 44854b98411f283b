"""Find the GraphFrames JARs on this machine, or fetch and verify them once."""

import hashlib
import http.client
import os
import uuid
from dataclasses import dataclass
from pathlib import Path

from nelp_spark.engines.spark.runtime.maven import download
from nelp_spark.errors import NelpError

# (Spark's major version, Scala's version): GraphFrames' version, then the SHA-256 of each JAR.
RELEASES = {
    ("4", "2.13"): (
        "0.12.3",
        "a78958f7ea3ac89ed1ea9dbbd1546f403d94151e969bb0de96e33697a5f49f50",
        "385ea9934bdeedff9cd4591df66ada45ce739148f15fe947a032886997626675",
    ),
    ("3", "2.12"): (
        "0.11.0",
        "c55c33315eab1cdfbd9017ed67a659b1c8f2b851818447ea17dd4f605f2a6c91",
        "169fe4778aafb1dab84697f46ef85660677192edf8ea657eacc8794566eb4955",
    ),
}


@dataclass(frozen=True)
class Jar:
    artifact: str
    version: str
    sha256: str

    @property
    def name(self) -> str:
        return f"{self.artifact}-{self.version}.jar"

    @property
    def maven_path(self) -> str:
        return f"io/graphframes/{self.artifact}/{self.version}/{self.name}"

    @property
    def maven_command(self) -> str:
        """The command that puts this JAR into `~/.m2/repository`."""
        artifact = f"io.graphframes:{self.artifact}:{self.version}"
        return f"mvn dependency:get -Dtransitive=false -Dartifact={artifact}"

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


def jars_for(spark_version: str, scala_version: str) -> list[Jar]:
    suffix = f"spark{spark_version[0]}_{scala_version}"
    if (spark_version[0], scala_version) not in RELEASES:
        raise NelpError(
            f"No GraphFrames JAR is pinned for Spark {spark_version} on Scala {scala_version}. "
            f"Give spark-submit your own: --packages io.graphframes:graphframes-{suffix}:VERSION"
        )
    version, core, graphx = RELEASES[spark_version[0], scala_version]
    return [
        Jar(f"graphframes-{suffix}", version, core),
        Jar(f"graphframes-graphx-{suffix}", version, graphx),
    ]


def cache_root() -> Path:
    return (
        Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "nelp-spark"
    )


def cache_folder() -> Path:
    return Path(os.environ.get("NELP_JAR_DIR") or cache_root() / "jars").absolute()


def obtain(jars: list[Jar], central: str) -> list[Path]:
    """Return a verified local file for each JAR, which is downloaded if necessary.

    `central` is the address of the Maven repository to use if the user has set no mirror.
    """
    paths = []
    for jar in jars:
        places = [cache_folder() / jar.name, Path.home() / ".m2" / "repository" / jar.maven_path]
        present = [path for path in places if path.is_file() and jar.matches(path.read_bytes())]
        try:
            paths.append(present[0] if present else _download(jar, central))
        except (OSError, ValueError, http.client.HTTPException) as error:
            files = "".join(f"\n  {wanted.maven_path}" for wanted in jars)
            commands = "".join(f"\n  {wanted.maven_command}" for wanted in jars)
            raise NelpError(
                f"Cannot fetch {jar.name}: {error}.\nCopy these files from Maven Central into "
                f"{cache_folder()}, or set NELP_MAVEN_URL to a mirror:{files}\n"
                f"Or let Maven fetch them:{commands}"
            ) from None
    return paths


def _download(jar: Jar, central: str) -> Path:
    content = download(jar.maven_path, central)
    if not jar.matches(content):
        raise ValueError("what the repository sent does not match the pinned checksum")
    cache_folder().mkdir(parents=True, exist_ok=True)
    partial = cache_folder() / f"{uuid.uuid4().hex}.partial"
    partial.write_bytes(content)
    return partial.replace(cache_folder() / jar.name)
