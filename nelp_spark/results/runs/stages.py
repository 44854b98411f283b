"""The stages that each long command goes through, in order, for its progress bar."""

_NETWORK = ("reading", "cleaning and counting interactions")
_CANDIDATES = ("choosing labels", "profiling users", "finding candidates")
_FIT = ("building the sample's features", "fitting")
_RESULTS = ("scoring and writing", "summarising")

STAGES = {
    "train": (*_NETWORK, *_CANDIDATES, *_FIT, "checking on held-out opinions", *_RESULTS),
    "predict": (*_NETWORK, *_CANDIDATES, *_RESULTS),
    "features": (*_NETWORK, *_CANDIDATES, "writing"),
    "stance": ("reading", "learning stance", "scoring replies"),
    "analyze": (
        *_NETWORK,
        *("counting triads", "measuring paths", "relating dislikes to negative links"),
    ),
    "experiment": (
        *_NETWORK,
        *_CANDIDATES * 3,
        *_FIT,
        *("scoring and measuring", "measuring the baselines"),
        *("hiding positive links", "predicting positive links"),
    ),
}
